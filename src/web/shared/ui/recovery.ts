// After an outage, whatever failed to load is loaded again, as soon as the server answers.
import { useEffect, useRef } from "preact/hooks";
import { withDeadline } from "../browser.ts";
import { isOutage } from "../errors.ts";

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 20_000;

const waiting = new Set<{ current?: () => void }>();
let pause = FIRST_PAUSE_MS;
let lastProbe = 0;
let timer: ReturnType<typeof setTimeout> | undefined;

function schedule(): void {
  if (timer !== undefined || waiting.size === 0) return;
  if (Date.now() - lastProbe > 2 * LONGEST_PAUSE_MS) pause = FIRST_PAUSE_MS;
  // Randomised, so that not every page comes back at once.
  timer = setTimeout(probe, pause * (0.5 + Math.random() / 2));
  pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
}

/** Asks first, because a retry that is bound to fail would make the error flicker, and be read out again. */
async function probe(): Promise<void> {
  clearTimeout(timer);
  timer = undefined;
  if (document.hidden || waiting.size === 0) return;
  lastProbe = Date.now();
  const isBack = await withDeadline(fetch("/xrpc/_health"), LONGEST_PAUSE_MS).then(({ ok }) => ok, () => false);
  if (isBack) new Set([...waiting].map(({ current }) => current)).forEach((retry) => retry?.());
  schedule();
}

/** While `error` is an outage, calls `retry` whenever the server can be reached, with growing pauses. */
export function useRecovery(error: unknown, retry?: () => void): void {
  const latest = useRef(retry);
  latest.current = retry;
  const isWaiting = Boolean(retry) && isOutage(error);
  useEffect(() => {
    if (!isWaiting) return;
    // Adding the same listener again does nothing.
    addEventListener("online", probe);
    document.addEventListener("visibilitychange", probe);
    waiting.add(latest);
    schedule();
    return () => void waiting.delete(latest);
  }, [isWaiting]);
}
