import type { Core } from "../../core.ts";
import type { Loop } from "../../platform/background.ts";
import { MINUTE } from "../../platform/clock.ts";
import type { Checked, Courier } from "./courier.ts";
import type { Attempt, Outbox } from "./outbox.ts";

/** With this many attempts in memory, new ones wait in the outbox. Batches stop earlier, to leave room for single sends. */
const MAX_IN_HAND = { single: 2000, batch: 1000 };
/** At most this many of the attempts in memory were taken from the outbox, so that a backlog leaves room for new ones. */
const MAX_FROM_OUTBOX = 400;
const CLAIMS_AT_ONCE = 200;
/** New notifications are refused while an attempt has been due for this long and not been taken. */
export const MAX_OVERDUE: number = MINUTE;

interface Parts extends Core<"clock" | "background"> {
  outbox: Outbox;
  courier: Courier;
  /** How often to look for attempts that other instances left. It must be shorter than a lease. */
  pollMs: number;
}

/** Gives attempts to the courier: new ones at once, and the rest as it comes due. */
export class Dispatcher {
  readonly #parts: Parts;
  readonly #loop: Loop;
  readonly #inHand = new Set<Promise<void>>();
  #fromOutbox = 0;
  #moreIsDue = false;
  /** How overdue the earliest attempt was that the last look at the outbox had no room for. */
  #overdueMs = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#loop = parts.background.loop("work off the outbox", () => this.#poll());
  }

  /** Whether a new attempt can be started at once. */
  hasRoom(kind: keyof typeof MAX_IN_HAND): boolean {
    return this.#inHand.size < MAX_IN_HAND[kind];
  }

  /** Whether more is due than can be worked off. */
  get overloaded(): boolean {
    return this.#overdueMs > MAX_OVERDUE;
  }

  /** Looks at the outbox at `dueAt` at the latest, and from then on. */
  wake(dueAt = 0): void {
    this.#loop.wake(Math.max(0, dueAt - this.#parts.clock.now()));
  }

  /** Starts an attempt that this instance has leased. */
  start(attempt: Attempt, checked?: Checked): Promise<void> {
    const carrying = this.#parts.courier.carry(attempt, checked).then((dueAt) => {
      if (dueAt !== undefined) this.wake(dueAt);
    });
    // If recording fails, the lease runs out and the attempt comes due again.
    const tracked: Promise<void> = this.#parts.background.run("record a delivery", carrying)
      .then(() => void this.#inHand.delete(tracked));
    this.#inHand.add(tracked);
    return tracked;
  }

  /** Works off what is due, and returns when nothing is, or at `deadline`. */
  async drain(deadline: number): Promise<void> {
    do {
      await Promise.all(this.#inHand);
      await this.#loop.step();
    } while (this.#inHand.size > 0 && this.#parts.clock.now() < deadline);
  }

  /** Starts nothing more, and waits for the attempts under way. */
  async stop(): Promise<void> {
    await this.#loop.stop();
    while (this.#inHand.size > 0) await Promise.all(this.#inHand);
  }

  async #poll(): Promise<number> {
    const { clock, outbox, pollMs } = this.#parts;
    const room = Math.min(CLAIMS_AT_ONCE, MAX_FROM_OUTBOX - this.#fromOutbox);
    // Mostly nothing is due, and reading one row is enough to see that.
    let earliest = await outbox.earliest(this.#moreIsDue ? room + 1 : 1);
    if (!this.#moreIsDue && earliest[0] && earliest[0].dueAt <= clock.now()) earliest = await outbox.earliest(room + 1);
    const now = clock.now();
    const due = earliest.filter(({ dueAt }) => dueAt <= now);
    const left = due[room];
    this.#moreIsDue = left !== undefined;
    this.#overdueMs = left ? now - left.dueAt : 0;

    await Promise.all(
      due.slice(0, room).map(async (item) => {
        const attempt = await outbox.claim(item);
        if (!attempt) return;
        this.#fromOutbox++;
        this.start(attempt).then(() => {
          if (--this.#fromOutbox === MAX_FROM_OUTBOX - CLAIMS_AT_ONCE && this.#moreIsDue) this.wake();
        });
      }),
    );
    if (left) return this.#fromOutbox <= MAX_FROM_OUTBOX - CLAIMS_AT_ONCE ? 0 : pollMs;
    return Math.min(pollMs, (earliest[due.length]?.dueAt ?? Infinity) - clock.now());
  }
}
