import type { Core } from "../../core.ts";
import type { Loop } from "../../platform/background.ts";
import { MINUTE } from "../../platform/clock.ts";
import type { Row } from "../../storage/store.ts";
import type { Checked, Courier } from "./courier.ts";
import { type Attempt, lineOf, type Outbox, type Turn } from "./outbox.ts";

/** Attempts in memory. With more, new ones stand in their sender's line in the outbox. */
const MAX_IN_HAND = { line: 400, single: 2000, bulk: 800 };
/** How many attempts one line may start before it is the next line's turn. */
const PER_TURN = 100;
/** How many lines of each kind get a turn before the outbox is looked at anew. */
const TURNS_A_STEP = 20;
const DUE_A_STEP = 500;
/** A sender is refused new notifications while its line has been standing for this long. */
export const MAX_OVERDUE: number = MINUTE;

interface Parts extends Core<"clock" | "background"> {
  outbox: Outbox;
  courier: Courier;
  /** How often to look for attempts that other instances left. It must be shorter than a lease. */
  pollMs: number;
}

const kindOf = ({ bulk }: Turn): "single" | "bulk" => bulk ? "bulk" : "single";

/** Gives attempts to the courier: at once while there is room, and otherwise in turns by sender, single sends first. */
export class Dispatcher {
  readonly #parts: Parts;
  readonly #loop: Loop;
  readonly #carrying = new Set<Promise<void>>();
  /** Attempts in memory, by kind and by line. */
  readonly #inHand = new Map<string, number>();
  /** For each kind: whether the last look found a line, and the line that had the last turn. */
  readonly #lines = { single: { found: false, last: "" }, bulk: { found: false, last: "" } };
  #waitingForRoom: { turn: Turn; resolve(): void }[] = [];

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#loop = parts.background.loop("work off the outbox", () => this.#poll());
  }

  /** Whether a new attempt can be started at once. A batch does not get ahead of batches that stand in line. */
  hasRoom(turn: Turn): boolean {
    return this.#roomFor(turn) > 0 && !(turn.bulk && this.#lines.bulk.found);
  }

  /** Resolves once this turn's attempts in memory leave room for a good many more. */
  async whenRoom(turn: Turn): Promise<void> {
    if (!this.#isHalfFree(turn)) await new Promise<void>((resolve) => this.#waitingForRoom.push({ turn, resolve }));
  }

  /** Whether a sender has more due than can be worked off. A backlog of batches does not stop its single sends. */
  async hasBacklog({ sender, bulk }: Turn): Promise<boolean> {
    const { clock, outbox } = this.#parts;
    const turns = [{ sender }, ...bulk ? [{ sender, bulk }] : []].filter((turn) => this.#lines[kindOf(turn)].found);
    const heads = await Promise.all(turns.map((turn) => outbox.headOf(turn)));
    return heads.some((head) => head && clock.now() - head.dueAt > MAX_OVERDUE);
  }

  /** Looks at the outbox at `dueAt` at the latest, and from then on. */
  wake(dueAt = 0): void {
    this.#loop.wake(Math.max(0, dueAt - this.#parts.clock.now()));
  }

  /** Starts an attempt that this instance has leased. */
  start(attempt: Attempt, checked?: Checked): void {
    this.#count(attempt, 1);
    const carrying = this.#parts.courier.carry(attempt, checked).then((dueAt) => {
      if (dueAt !== undefined) this.wake(dueAt);
    }).finally(() => this.#release(attempt));
    // If recording fails, the lease runs out and the attempt comes due again.
    const tracked: Promise<void> = this.#parts.background.run("record a delivery", carrying)
      .then(() => void this.#carrying.delete(tracked));
    this.#carrying.add(tracked);
  }

  /** Works off what is due, and returns when nothing is, or at `deadline`. */
  async drain(deadline: number): Promise<void> {
    do {
      await Promise.all(this.#carrying);
      await this.#loop.step();
    } while (this.#carrying.size > 0 && this.#parts.clock.now() < deadline);
  }

  /** Starts nothing more, and waits for the attempts under way. */
  async stop(): Promise<void> {
    await this.#loop.stop();
    while (this.#carrying.size > 0) await Promise.all(this.#carrying);
  }

  async #poll(): Promise<number> {
    const { clock, outbox, pollMs } = this.#parts;
    // Mostly nothing is due, and reading one row is enough to see that.
    const first = (await outbox.first(1))[0]?.value;
    const now = clock.now();
    if (!first?.inLine) this.#lines.single.found = this.#lines.bulk.found = false;
    if (!first || (!first.inLine && first.dueAt > now)) return Math.min(pollMs, (first?.dueAt ?? Infinity) - now);

    const started = first.inLine ? await this.#takeTurns(false) + await this.#takeTurns(true) : 0;
    const [next] = await outbox.earliest(1);
    const dueAt = next?.value.dueAt ?? Infinity;
    if (dueAt > now) return started > 0 ? 0 : Math.min(pollMs, dueAt - clock.now());
    const due = (await outbox.earliest(DUE_A_STEP)).filter(({ value }) => value.dueAt <= now);
    await Promise.all(
      due.map((row) =>
        this.hasRoom(row.value) ? this.#claim(row) : outbox.move(row, { ...row.value, holder: undefined, inLine: true })
      ),
    );
    return 0;
  }

  /** Gives the lines of one kind a turn each, going on from where it last stopped. Gives how many attempts it took. */
  async #takeTurns(bulk: boolean): Promise<number> {
    const { outbox } = this.#parts;
    const lines = this.#lines[kindOf({ bulk })];
    const beforeFirst = lineOf({ bulk }).trimEnd();
    const served = new Set<string>();
    let taken = 0;
    while (served.size < TURNS_A_STEP) {
      const head = (await outbox.first(1, lines.last || beforeFirst))[0]?.value;
      if (!head?.inLine || !!head.bulk !== bulk) {
        if (!lines.last) break;
        lines.last = "";
        continue;
      }
      const line = lineOf(head);
      if (served.has(line)) break;
      served.add(line);
      // With no room for its kind at all, this line keeps its place as the next.
      if (MAX_IN_HAND[kindOf(head)] - (this.#inHand.get(kindOf(head)) ?? 0) < PER_TURN) break;
      const room = Math.min(PER_TURN, this.#roomFor(head));
      const rows = room > 0 ? await outbox.first(room, lines.last || beforeFirst) : [];
      const own = rows.filter(({ value }) => value.inLine && lineOf(value) === line);
      await Promise.all(own.map((row) => this.#claim(row)));
      taken += own.length;
      lines.last = line;
    }
    lines.found = served.size > 0;
    return taken;
  }

  async #claim(row: Row<Attempt>): Promise<void> {
    const { outbox } = this.#parts;
    const leased = outbox.leased(row.value);
    // Counted while the commit is under way, so that claims made together do not all see the same room.
    this.#count(leased, 1);
    try {
      if (await outbox.move(row, leased)) this.start(leased);
    } finally {
      this.#release(leased);
    }
  }

  #release(attempt: Attempt): void {
    const left = this.#count(attempt, -1);
    // Lines are served in steps of a turn, so that each look at the outbox is worth its reads.
    const step = Math.min(left % PER_TURN, (this.#inHand.get(kindOf(attempt)) ?? 0) % PER_TURN) === 0;
    if (step && this.#lines[kindOf(attempt)].found) this.wake();
    this.#waitingForRoom = this.#waitingForRoom.filter(({ turn, resolve }) => !this.#isHalfFree(turn) || resolve());
  }

  #roomFor(turn: Turn): number {
    const free = (name: string, max: number): number => max - (this.#inHand.get(name) ?? 0);
    return Math.min(free(lineOf(turn), MAX_IN_HAND.line), free(kindOf(turn), MAX_IN_HAND[kindOf(turn)]));
  }

  #isHalfFree(turn: Turn): boolean {
    return (this.#inHand.get(lineOf(turn)) ?? 0) <= MAX_IN_HAND.line / 2;
  }

  /** Gives how many of that line are then in hand. */
  #count(turn: Turn, change: number): number {
    for (const name of [kindOf(turn), lineOf(turn)]) {
      const count = (this.#inHand.get(name) ?? 0) + change;
      if (count > 0) this.#inHand.set(name, count);
      else this.#inHand.delete(name);
    }
    return this.#inHand.get(lineOf(turn)) ?? 0;
  }
}
