import { PushatError } from "./errors.ts";

/** How a call is tried again after a rate limit, an outage or a lost answer. */
export interface RetryOptions {
  /** How many times to try again, within 90 seconds. Default: 3. With 0, every call is tried once. */
  retries?: number;
  /** Replaces the pause between tries. It should end early when `signal` aborts. */
  wait?: (ms: number, signal?: AbortSignal) => Promise<void>;
  /** Replaces `Date.now`. */
  now?: () => number;
}

/** What any call to the push server takes last. */
export interface CallOptions {
  /** Ends the call, which then throws the signal's reason. What the server has accepted stays accepted. */
  signal?: AbortSignal;
}

// A send is signed once, so its last try has to arrive while that signature or token is valid, even by a slow clock.
const WINDOW_MS = 90_000;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 15_000;
// 502 and 504 are what a proxy answers while the server behind it restarts.
const PASSING_STATUSES = [429, 502, 503, 504];

/** Checks the retry options, and fills in their defaults. */
export function parseRetryOptions(
  { retries = 3, wait = sleep, now = () => Date.now() }: RetryOptions,
): Required<RetryOptions> {
  if (Number.isInteger(retries) && retries >= 0) return { retries, wait, now };
  throw new PushatError("InvalidOption", "Cannot use retries: pass a whole number, or 0 to turn retries off.");
}

/** The tries and the time that one call has left. */
export class Retries {
  readonly signal: AbortSignal | undefined;
  readonly #options: Required<RetryOptions>;
  readonly #deadline: number;
  #used = 0;

  constructor(options: Required<RetryOptions>, signal: AbortSignal | undefined) {
    this.signal = signal;
    this.#options = options;
    this.#deadline = options.now() + WINDOW_MS;
  }

  /** Runs `attempt` until it succeeds, fails for good, or the tries or the time run out. */
  async run<T>(attempt: () => Promise<T>): Promise<T> {
    while (true) {
      try {
        return await attempt();
      } catch (error) {
        if (!mayPass(error) || !await this.pause([this.#retryAfter(error)])) throw error;
      }
    }
  }

  /** Waits out the longest of the delays (in seconds) that there is time for. Tells whether to try again. */
  async pause(delays: number[]): Promise<boolean> {
    const { retries, wait, now } = this.#options;
    const left = this.#deadline - now();
    const fitting = delays.map((seconds) => seconds * 1000).filter((ms) => ms < left);
    if (this.#used >= retries || fitting.length === 0) return false;
    const backoff = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** this.#used++);
    // The random part keeps callers that were refused together from coming back together.
    const ms = Math.ceil(Math.max(backoff, ...fitting) + Math.random() * backoff / 2);
    if (ms > left) return false;
    await wait(ms, this.signal);
    this.signal?.throwIfAborted();
    // A suspended process wakes late, and would then get a 401 that hides the real failure.
    return now() <= this.#deadline;
  }

  // RFC 9110, section 10.2.3: seconds or a date.
  #retryAfter({ headers }: PushatError): number {
    const text = headers?.["retry-after"] ?? "";
    return /^\d+$/.test(text) ? Number(text) : (Date.parse(text) - this.#options.now()) / 1000 || 0;
  }
}

function mayPass(error: unknown): error is PushatError {
  return error instanceof PushatError && (error.error === "NetworkError" || PASSING_STATUSES.includes(error.status!));
}

function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
    function wake(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    }
  });
}
