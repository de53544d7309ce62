import { SECOND } from "../../platform/clock.ts";
import type { Key } from "../../storage/group_commit.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Transaction } from "../../storage/transaction.ts";

/** Work is leased by moving it this far ahead, so a dead instance's work simply comes due again. */
export const LEASE: number = 25 * SECOND;

/** The timeline of every server but Deno Deploy's branches and previews. */
export const PRODUCTION = "production";

/** The target of a scheduled delivery, whose real targets are chosen when it comes due. */
export const SCHEDULED = "*";

/** Why an attempt failed. Neither part ever quotes an endpoint or the notification. */
export interface Failure {
  /** The kind of error, from a small fixed set. */
  error: string;
  reason: string;
}

/** One delivery to one target. */
export interface Work {
  delivery: string;
  target: string;
  dueAt: number;
  attempts: number;
  failure?: Failure;
  /** The instance that has leased it until `dueAt`. */
  holder?: string;
}

/** The work still to do, in order of time. Each Deno Deploy timeline has its own, since previews share a database. */
export class Outbox {
  readonly #platform: Pick<Platform, "store" | "clock" | "instance">;
  readonly #prefix: Key;

  constructor(platform: Pick<Platform, "store" | "clock" | "instance">, timeline: string) {
    this.#platform = platform;
    this.#prefix = ["outbox", timeline];
  }

  add(tx: Transaction, work: Work): void {
    tx.set(this.#keyOf(work), work);
  }

  remove(tx: Transaction, work: Work): void {
    tx.delete(this.#keyOf(work));
  }

  /** Whether the work is still where its holder left it. */
  async holds(tx: Transaction, work: Work): Promise<boolean> {
    const { value } = await tx.get<Work>(this.#keyOf(work));
    return value !== null && value.holder === work.holder;
  }

  /** The same work, leased to this instance from now. */
  leased(work: Omit<Work, "dueAt">): Work {
    return { ...work, holder: this.#platform.instance, dueAt: this.#platform.clock.now() + LEASE };
  }

  /** The earliest work, due or not. */
  async earliest(limit: number): Promise<Work[]> {
    const work = [];
    for await (const { value } of this.#platform.store.scan<Work>(this.#prefix, { batchSize: Math.min(limit, 500) })) {
      if (work.push(value) === limit) break;
    }
    return work;
  }

  /** Leases work that is due, unless another instance is quicker. */
  claim(work: Work): Promise<Work | undefined> {
    const leased = this.leased(work);
    return this.#platform.store.transact(async (tx) => {
      if (!await this.holds(tx, work)) return await this.holds(tx, leased) ? leased : undefined;
      this.remove(tx, work);
      this.add(tx, leased);
      return leased;
    });
  }

  #keyOf({ dueAt, delivery, target }: Work): Key {
    return [...this.#prefix, `${Math.ceil(dueAt)}`.padStart(15, "0"), delivery, target];
  }
}
