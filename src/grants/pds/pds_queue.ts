import type { Core } from "../../core.ts";
import type { Loop } from "../../platform/background.ts";
import { backoff, MINUTE, SECOND } from "../../platform/clock.ts";
import { errorFields, isRefusal, Refusal } from "../../platform/errors.ts";
import { timeKey } from "../../platform/ids.ts";
import type { Key } from "../../storage/engines/engine.ts";
import type { Transaction } from "../../storage/transaction.ts";
import { DIRECTORY } from "./ask_pds.ts";
import { OverBudget } from "./budget.ts";

const ROWS_AT_ONCE = 10;
const LINES_AT_ONCE = 32;
const LEASE = 40 * SECOND;
/** A line that was paced catches up on at most this much time. */
const MAX_CATCH_UP = 5 * MINUTE;

interface Job<T> {
  item: T;
  /** Whose line it stands in, at each PDS. */
  group: string;
  /** Known once the job has been turned away there. Until then it stands in the directory's line. */
  pds: string;
  id: string;
  dueAt: number;
  failures: number;
  holder?: string;
}

interface Parts<T> extends Core<"store" | "clock" | "log" | "background" | "instance" | "nextTid" | "closing"> {
  /** Its part of the keys. */
  name: string;
  /** How often to look for jobs that other instances left. */
  pollMs: number;
  /** The least time that each job takes up in its line. */
  spacingMs(pds: string | undefined): number;
  /** The longest that a line rests when its budget is spent, and the longest pause after a failure. */
  maxRestMs: number;
  maxRetryMs: number;
  /** Does a job, or throws. It may give a step, which commits together with the job's removal. */
  run(item: T): Promise<void | ((tx: Transaction) => void)>;
}

/**
 * Stored jobs that each need an answer from a PDS. They stand in one line for each PDS and group, so that a PDS whose
 * budget is spent holds up no other. No job is ever dropped.
 */
export class PdsQueue<T> {
  readonly #parts: Parts<T>;
  readonly #loop: Loop;
  readonly #working = new Map<string, Promise<void>>();
  /** When each line may go on. */
  readonly #readyAt = new Map<string, number>();

  constructor(parts: Parts<T>) {
    this.#parts = parts;
    this.#loop = parts.background.loop("take up work that waits for a PDS", () => this.#takeUpLines());
  }

  /** Adds a job. `tx` must write a key that it has checked, or a repeated commit would add it twice. */
  add(tx: Transaction, item: T, group = ""): void {
    const { clock, nextTid, name } = this.#parts;
    const job = { item, group, pds: DIRECTORY, id: nextTid(), dueAt: clock.now(), failures: 0 };
    tx.set<Job<T>>(this.#keyOf(job), job);
    tx.sum(["queueSize", name], 1);
    // A line that is at work or resting is looked at again anyway.
    const busy = (line: string): boolean => this.#working.has(line) || (this.#readyAt.get(line) ?? 0) > clock.now();
    tx.afterAnyCommit.push(() => busy(lineOf(job)) || this.wake());
  }

  /** How many jobs there are. */
  size(): Promise<number> {
    return this.#parts.store.count(["queueSize", this.#parts.name]);
  }

  /** Looks for jobs now, and from then on. */
  wake(): void {
    this.#loop.wake();
  }

  /** Works on the jobs that are due, and returns when all lines are empty or have to wait. */
  async drain(): Promise<void> {
    await this.#loop.step();
    await Promise.all(this.#working.values());
  }

  async stop(): Promise<void> {
    await this.#loop.stop();
    await Promise.all(this.#working.values());
  }

  async #takeUpLines(): Promise<number> {
    const { store, clock, background, name, pollMs } = this.#parts;
    let pause = pollMs;
    const empty = new Set(this.#readyAt.keys());
    for (let after: string | undefined; this.#working.size < LINES_AT_ONCE;) {
      const [first] = await store.firstRows<Job<T>>(["queue", name], { after, limit: 1 });
      if (!first) {
        for (const line of empty) this.#readyAt.delete(line);
        break;
      }
      const line = after = lineOf(first.value);
      empty.delete(line);
      if (this.#working.has(line)) continue;
      const wait = Math.max(first.value.dueAt, this.#readyAt.get(line) ?? 0) - clock.now();
      if (wait > 0) pause = Math.min(pause, wait);
      else {
        const work = this.#workOff(line).finally(() => this.#working.delete(line)).then(() => this.wake());
        this.#working.set(line, background.run("do work that waits for a PDS", work));
      }
    }
    return pause;
  }

  /** Goes on until the line is empty, ahead of its pace, or out of budget. */
  async #workOff(line: string): Promise<void> {
    const { store, clock, closing, name, spacingMs, maxRestMs } = this.#parts;
    let readyAt = Math.max(this.#readyAt.get(line) ?? clock.now(), clock.now() - MAX_CATCH_UP);
    while (readyAt <= clock.now() && !closing.aborted) {
      const rows = await store.firstRows<Job<T>>(["queue", name, line], { limit: ROWS_AT_ONCE });
      const due = rows.map(({ value }) => value).filter(({ dueAt }) => dueAt <= clock.now());
      if (due.length === 0) break;
      const { pds } = due[0]!;
      readyAt += due.length * spacingMs(pds === DIRECTORY ? undefined : pds);
      const refusals = await Promise.all(due.map((job) => this.#do(job)));
      const spent = refusals.find((refusal) => refusal?.host === pds);
      if (spent) readyAt = clock.now() + Math.min(maxRestMs, spent.retryAfter! * SECOND);
    }
    this.#readyAt.set(line, readyAt);
  }

  /** Gives the refusal, if a budget was spent. */
  async #do(job: Job<T>): Promise<OverBudget | undefined> {
    const { store, clock, log, instance, name, run, maxRetryMs } = this.#parts;
    const leased = { ...job, holder: instance, dueAt: clock.now() + LEASE };
    if (!await this.#move(job, leased)) return undefined;
    try {
      const finish = await run(job.item);
      await store.transact(async (tx) => {
        const { key, value } = await tx.get(this.#keyOf(leased));
        if (!value) return;
        tx.delete(key);
        tx.sum(["queueSize", name], -1);
        finish?.(tx);
      });
    } catch (error) {
      // Our own budget is no failure: the job keeps its time, and joins the line of the host that turned it away.
      if (error instanceof OverBudget) return await this.#move(leased, { ...job, pds: error.host }).then(() => error);
      if (!isRefusal(error, "unavailable")) log.error("Cannot do work that waits for a PDS", errorFields(error));
      const failures = job.failures + 1;
      const asked = error instanceof Refusal ? (error.retryAfter ?? 0) * SECOND : 0;
      const pause = Math.max(asked, backoff(failures, { baseMs: 5 * SECOND, maxMs: maxRetryMs }));
      await this.#move(leased, { ...job, failures, dueAt: clock.now() + pause });
    }
    return undefined;
  }

  /** Whether the job is now `to`, which it is not if another instance was quicker. */
  #move(from: Job<T>, to: Job<T>): Promise<boolean> {
    return this.#parts.store.transact(async (tx) => {
      const { key, value } = await tx.get(this.#keyOf(from));
      if (!value) return (await tx.get<Job<T>>(this.#keyOf(to))).value?.holder === this.#parts.instance;
      tx.delete(key);
      tx.set(this.#keyOf(to), to);
      return true;
    });
  }

  #keyOf(job: Job<T>): Key {
    return ["queue", this.#parts.name, lineOf(job), timeKey(job.dueAt), job.id];
  }
}

function lineOf({ pds, group }: Job<unknown>): string {
  return `${pds} ${group}`;
}
