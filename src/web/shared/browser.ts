// Fallbacks for what a browser may lack: storage, locks (in Lockdown Mode) and URL.parse (before Safari 18).

/** Reads a stored value. Gives undefined if there is none or storage is blocked. */
export function recall(storage: "localStorage" | "sessionStorage", key: string): string | undefined {
  return attempt(() => globalThis[storage].getItem(key)) ?? undefined;
}

/** Stores a value, and ignores a blocked or full storage. */
export function remember(storage: "localStorage" | "sessionStorage", key: string, value: string): void {
  attempt(() => globalThis[storage].setItem(key, value));
}

/** Runs `work` in one tab or worker at a time, or without a lock if the browser has no Web Locks. */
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

/** Rejects after `ms`: a browser's fetch can hang for minutes, and a confirmation dialog cannot close meanwhile. */
export function withDeadline<Value>(answer: Promise<Value>, ms = 30_000): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new TypeError("No answer came in time")), ms);
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
