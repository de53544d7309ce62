// What a browser may lack or refuse: storage when it is shut or full, locks in Lockdown Mode, URL.parse before Safari 18.

/** A small stored value, if there is one to be had. */
export function recall(storage: "localStorage" | "sessionStorage", key: string): string | undefined {
  return attempt(() => globalThis[storage].getItem(key)) ?? undefined;
}

/** Stores a value that the page can do without. */
export function remember(storage: "localStorage" | "sessionStorage", key: string, value: string): void {
  attempt(() => globalThis[storage].setItem(key, value));
}

/** Runs `work` in one tab or worker at a time, where the browser can see to that. */
export async function withLock(name: string, work: () => Promise<void>): Promise<void> {
  await (navigator.locks ? navigator.locks.request(name, work) : work());
}

/** What `read` gives, or nothing if it throws. */
export function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
