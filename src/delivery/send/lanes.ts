import { type Clock, MINUTE, SECOND } from "../../platform/clock.ts";

/** Nobody waits longer than this in memory. The outbox is the place for that. */
const MAX_WAIT = 3 * SECOND;
/** A host can recover at any time, so an estimate of its pace is not trusted further ahead than this. */
const MAX_DEFERRAL = 2 * MINUTE;

/** A named bound on concurrency. */
export interface LaneSpec {
  name: string;
  width: number;
}

/** There is no room now. There should be in `afterMs`. */
export interface Deferral {
  result: "postponed";
  afterMs: number;
}

interface Lane {
  width: number;
  active: number;
  waiting: { since: number; resolve(deferral?: Deferral): void }[];
  movedAt: number;
  /** A running average of how long a place is held. */
  holdMs: number;
  /** When the last one who was turned away will come back. */
  bookedUntil: number;
  cancelWatch?: () => void;
}

/** Bounds concurrency for each push host and device, without letting a slow one fill this instance's memory. */
export class Lanes {
  readonly #clock: Clock;
  readonly #lanes = new Map<string, Lane>();
  #closed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Runs `work` with a place in every lane, unless one of them has too long a queue. */
  async run<T>([spec, ...rest]: LaneSpec[], work: () => Promise<T>): Promise<T | Deferral> {
    if (!spec) return await work();
    const deferral = await this.#enter(spec);
    if (deferral) return deferral;
    const enteredAt = this.#clock.now();
    try {
      return await this.run(rest, work);
    } finally {
      this.#leave(spec.name, enteredAt);
    }
  }

  /** Turns away all who wait, now and later. */
  close(): void {
    this.#closed = true;
    for (const lane of this.#lanes.values()) {
      for (const { resolve } of lane.waiting.splice(0)) resolve({ result: "postponed", afterMs: 0 });
    }
  }

  #enter({ name, width }: LaneSpec): Deferral | undefined | Promise<Deferral | undefined> {
    if (this.#closed) return { result: "postponed", afterMs: 0 };
    const now = this.#clock.now();
    const lane = this.#lanes.get(name) ?? { width, active: 0, waiting: [], movedAt: now, holdMs: 0, bookedUntil: 0 };
    this.#lanes.set(name, lane);
    if (lane.active < width) {
      lane.active++;
      lane.movedAt = now;
      return undefined;
    }
    if (now - lane.movedAt >= MAX_WAIT || lane.waiting.length * paceOf(lane, now) >= MAX_WAIT) return defer(lane, now);
    lane.cancelWatch ??= this.#clock.after(MAX_WAIT, () => this.#watch(lane));
    return new Promise((resolve) => lane.waiting.push({ since: now, resolve }));
  }

  #watch(lane: Lane): void {
    const now = this.#clock.now();
    while (lane.waiting[0] && now - lane.waiting[0].since >= MAX_WAIT) lane.waiting.shift()!.resolve(defer(lane, now));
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

/** The time between two who get through. */
function paceOf({ holdMs, movedAt, width }: Lane, now: number): number {
  return Math.max(holdMs, now - movedAt) / width;
}

/** Spaces out those who are turned away, so that they come back about as fast as the lane can take them. */
function defer(lane: Lane, now: number): Deferral {
  lane.bookedUntil = Math.min(Math.max(lane.bookedUntil, now + SECOND) + paceOf(lane, now), now + MAX_DEFERRAL);
  const afterMs = lane.bookedUntil - now;
  return {
    result: "postponed",
    afterMs: Math.round(afterMs < MAX_DEFERRAL ? afterMs : afterMs * (0.5 + Math.random() / 2)),
  };
}
