import type { Failure } from "../../channels/channel.ts";
import type { Core } from "../../core.ts";
import { SECOND } from "../../platform/clock.ts";
import type { Key } from "../../storage/engines/engine.ts";
import type { Transaction } from "../../storage/transaction.ts";

/** An attempt is leased by moving it this far ahead, so that it simply comes due again if its instance dies. */
export const LEASE: number = 25 * SECOND;

/** The timeline of every server but Deno Deploy's branches and previews. */
export const PRODUCTION = "production";

/** A row of the outbox: the next try at one delivery to one target. */
export interface Attempt {
  delivery: string;
  target: string;
  dueAt: number;
  /** How many tries have failed before this one, and why the last did. */
  attempts: number;
  failure?: Failure;
  /** The instance that has leased it until `dueAt`. */
  holder?: string;
}

/** The attempts still to make, in order of time. Each Deno Deploy timeline has its own, since previews share a database. */
export class Outbox {
  readonly #core: Core<"store" | "clock" | "instance">;
  readonly #prefix: Key;

  constructor(core: Core<"store" | "clock" | "instance">, timeline: string) {
    this.#core = core;
    this.#prefix = ["outbox", timeline];
  }

  add(tx: Transaction, attempt: Attempt): Attempt {
    tx.set(this.#keyOf(attempt), attempt);
    return attempt;
  }

  remove(tx: Transaction, attempt: Attempt): void {
    tx.delete(this.#keyOf(attempt));
  }

  /** Whether the attempt is still where its holder left it. */
  async holds(tx: Transaction, attempt: Attempt): Promise<boolean> {
    const { value } = await tx.get<Attempt>(this.#keyOf(attempt));
    return value !== null && value.holder === attempt.holder;
  }

  /** The same attempt, leased to this instance from now. */
  leased(attempt: Attempt): Attempt {
    return { ...attempt, holder: this.#core.instance, dueAt: this.#core.clock.now() + LEASE };
  }

  /** The earliest attempts, due or not. */
  async earliest(limit: number): Promise<Attempt[]> {
    const found = [];
    for await (const { value } of this.#core.store.scan<Attempt>(this.#prefix, { batchSize: Math.min(limit, 500) })) {
      if (found.push(value) === limit) break;
    }
    return found;
  }

  /** Leases an attempt that is due, unless another instance is quicker. */
  claim(attempt: Attempt): Promise<Attempt | undefined> {
    const leased = this.leased(attempt);
    return this.#core.store.transact(async (tx) => {
      // If it has moved to where this call would put it, an earlier commit succeeded and was reported as failed.
      if (!await this.holds(tx, attempt)) return await this.holds(tx, leased) ? leased : undefined;
      this.remove(tx, attempt);
      return this.add(tx, leased);
    });
  }

  #keyOf({ dueAt, delivery, target }: Attempt): Key {
    return [...this.#prefix, `${Math.ceil(dueAt)}`.padStart(15, "0"), delivery, target];
  }
}
