import type { Lane, Outcome } from "../../channels/channel.ts";
import { type Clock, MINUTE, SECOND } from "../../platform/clock.ts";

/** An attempt that would wait longer than this for its turn goes back to the outbox, and frees its memory. */
const MAX_WAIT = 3 * SECOND;
/** A host can recover at any time, so an estimate of its pace is not trusted further ahead than this. */
const MAX_POSTPONEMENT = 2 * MINUTE;

type Postponed = Extract<Outcome, { result: "postponed" }>;

interface Queue {
  width: number;
  active: number;
  waiting: { since: number; resolve(postponed?: Postponed): void }[];
  movedAt: number;
  /** A running average of how long a place is held. */
  holdMs: number;
  /** When the attempt that was postponed last will come back. */
  bookedUntil: number;
  cancelWatch?: () => void;
}

/** Bounds concurrency for each push host and device, without letting a slow one fill this instance's memory. */
export class Lanes {
  readonly #clock: Clock;
  readonly #lanes = new Map<string, Queue>();
  #closed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Runs `work` with a place in every lane, unless one of them has too long a queue. */
  async run<T>([spec, ...rest]: Lane[], work: () => Promise<T>): Promise<T | Postponed> {
    if (!spec) return await work();
    const postponed = await this.#enter(spec);
    if (postponed) return postponed;
    const enteredAt = this.#clock.now();
    try {
      return await this.run(rest, work);
    } finally {
      this.#leave(spec.name, enteredAt);
    }
  }

  /** Postpones every attempt that waits, now and later. */
  close(): void {
    this.#closed = true;
    for (const lane of this.#lanes.values()) {
      for (const { resolve } of lane.waiting.splice(0)) resolve({ result: "postponed", afterMs: 0 });
    }
  }

  #enter({ name, width }: Lane): Postponed | undefined | Promise<Postponed | undefined> {
    if (this.#closed) return { result: "postponed", afterMs: 0 };
    const now = this.#clock.now();
    const lane = this.#lanes.get(name) ?? { width, active: 0, waiting: [], movedAt: now, holdMs: 0, bookedUntil: 0 };
    this.#lanes.set(name, lane);
    if (lane.active < width) {
      lane.active++;
      lane.movedAt = now;
      return undefined;
    }
    if (now - lane.movedAt >= MAX_WAIT || lane.waiting.length * paceOf(lane, now) >= MAX_WAIT) {
      return postpone(lane, now);
    }
    lane.cancelWatch ??= this.#clock.after(MAX_WAIT, () => this.#watch(lane));
    return new Promise((resolve) => lane.waiting.push({ since: now, resolve }));
  }

  #watch(lane: Queue): void {
    const now = this.#clock.now();
    while (lane.waiting[0] && now - lane.waiting[0].since >= MAX_WAIT) {
      lane.waiting.shift()!.resolve(postpone(lane, now));
    }
    const [next] = lane.waiting;
    lane.cancelWatch = next && this.#clock.after(next.since + MAX_WAIT - now, () => this.#watch(lane));
  }

  #leave(name: string, enteredAt: number): void {
    const lane = this.#lanes.get(name)!;
    lane.movedAt = this.#clock.now();
    lane.holdMs += (lane.movedAt - enteredAt - lane.holdMs) / 8;
    const next = lane.waiting.shift();
    if (next) next.resolve();
    else if (--lane.active === 0) {
      lane.cancelWatch?.();
      this.#lanes.delete(name);
    }
  }
}

/** The time from one attempt that gets through to the next. */
function paceOf({ holdMs, movedAt, width }: Queue, now: number): number {
  return Math.max(holdMs, now - movedAt) / width;
}

/** Spaces out postponed attempts, so that they come back about as fast as the lane can take them. */
function postpone(lane: Queue, now: number): Postponed {
  lane.bookedUntil = Math.min(Math.max(lane.bookedUntil, now + SECOND) + paceOf(lane, now), now + MAX_POSTPONEMENT);
  const afterMs = lane.bookedUntil - now;
  return {
    result: "postponed",
    afterMs: Math.round(afterMs < MAX_POSTPONEMENT ? afterMs : afterMs * (0.5 + Math.random() / 2)),
  };
}
