import type { Loop } from "../../platform/background.ts";
import { MINUTE } from "../../platform/clock.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Courier, Handover } from "./attempt.ts";
import type { Outbox, Work } from "./outbox.ts";

/** Beyond this much work in memory, new work waits in the outbox. A batch leaves room for the sends behind it. */
const MAX_IN_HAND = { single: 2000, batch: 1000 };
/** So does the outbox. */
const MAX_FROM_OUTBOX = 400;
const CLAIMS_AT_ONCE = 200;
/** New notifications are refused while work has been due for this long without anyone getting to it. */
export const MAX_OVERDUE: number = MINUTE;

interface DispatcherOptions {
  outbox: Outbox;
  courier: Courier;
  /** How often to look for work that others left. It must be shorter than a lease. */
  pollMs: number;
}

/** Gives work to the courier: new work at once, and the rest as it comes due. */
export class Dispatcher {
  readonly #platform: Platform;
  readonly #options: DispatcherOptions;
  readonly #loop: Loop;
  readonly #inHand = new Set<Promise<void>>();
  #fromOutbox = 0;
  #moreIsDue = false;
  /** How late the work was that the last look at the outbox had to leave. */
  #overdueMs = 0;

  constructor(platform: Platform, options: DispatcherOptions) {
    this.#platform = platform;
    this.#options = options;
    this.#loop = platform.background.loop("work off the outbox", () => this.#poll());
  }

  /** Whether new work can be started at once. */
  hasRoom(kind: keyof typeof MAX_IN_HAND): boolean {
    return this.#inHand.size < MAX_IN_HAND[kind];
  }

  /** Whether more is due than can be worked off. */
  get overloaded(): boolean {
    return this.#overdueMs > MAX_OVERDUE;
  }

  /** Looks at the outbox at `dueAt` at the latest, and from then on. */
  wake(dueAt = 0): void {
    this.#loop.wake(Math.max(0, dueAt - this.#platform.clock.now()));
  }

  /** Starts work that this instance has leased. */
  start(work: Work, handover?: Handover): Promise<void> {
    const attempt = this.#options.courier.attempt(work, handover).then((dueAt) => {
      if (dueAt !== undefined) this.wake(dueAt);
    });
    // If recording fails, the lease runs out and the work comes due again.
    const tracked: Promise<void> = this.#platform.background.run("record a delivery", attempt)
      .then(() => void this.#inHand.delete(tracked));
    this.#inHand.add(tracked);
    return tracked;
  }

  /** Works off what is due, and returns when nothing is, or at `deadline`. */
  async drain(deadline: number): Promise<void> {
    do {
      await Promise.all(this.#inHand);
      await this.#loop.step();
    } while (this.#inHand.size > 0 && this.#platform.clock.now() < deadline);
  }

  /** Starts nothing more, and waits for the attempts under way. */
  async stop(): Promise<void> {
    this.#options.courier.stop();
    await this.#loop.stop();
    while (this.#inHand.size > 0) await Promise.all(this.#inHand);
  }

  async #poll(): Promise<number> {
    const { clock } = this.#platform;
    const { outbox, pollMs } = this.#options;
    const room = Math.min(CLAIMS_AT_ONCE, MAX_FROM_OUTBOX - this.#fromOutbox);
    // Mostly nothing is due, and one row says so.
    let earliest = await outbox.earliest(this.#moreIsDue ? room + 1 : 1);
    if (!this.#moreIsDue && earliest[0] && earliest[0].dueAt <= clock.now()) earliest = await outbox.earliest(room + 1);
    const now = clock.now();
    const due = earliest.filter(({ dueAt }) => dueAt <= now);
    const left = due[room];
    this.#moreIsDue = left !== undefined;
    this.#overdueMs = left ? now - left.dueAt : 0;

    await Promise.all(
      due.slice(0, room).map(async (item) => {
        const work = await outbox.claim(item);
        if (!work) return;
        this.#fromOutbox++;
        this.start(work).then(() => {
          if (--this.#fromOutbox === MAX_FROM_OUTBOX - CLAIMS_AT_ONCE && this.#moreIsDue) this.wake();
        });
      }),
    );
    if (left) return this.#fromOutbox <= MAX_FROM_OUTBOX - CLAIMS_AT_ONCE ? 0 : pollMs;
    return Math.min(pollMs, (earliest[due.length]?.dueAt ?? Infinity) - clock.now());
  }
}
