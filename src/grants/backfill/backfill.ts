import type { Core } from "../../core.ts";
import { addDeadLetter, type DeadLetter } from "../../operations/dead_letters.ts";
import type { Loop } from "../../platform/background.ts";
import { backoff, DAY, HOUR, MINUTE, SECOND } from "../../platform/clock.ts";
import { messageOf, Refusal } from "../../platform/errors.ts";
import { readRecipient } from "../../recipients/recipient.ts";
import { readRepository } from "../index/grant_index.ts";
import { OverBudget, type Purpose } from "../pds/budget.ts";
import type { PdsGate } from "../pds/pds_gate.ts";
import type { RepositorySync } from "../pds/sync.ts";
import { recheckDeletions } from "./deletions.ts";
import { finishJob, type Job, type JobItem, listRunningJobs, readJob, writeJob } from "./jobs.ts";
import { type Source, SOURCE_PAGE, sourcesOf } from "./sources.ts";

const LEASE = MINUTE;
const JOBS_AT_ONCE = 4;
const ITEMS_AT_ONCE = 10;
const ITEM_ATTEMPTS = 3;
const SOURCE_ATTEMPTS = 10;
const MAX_EMPTY_PAGES = 200;
const RETRY = { baseMs: 2 * SECOND, maxMs: 10 * MINUTE };
/** A freshness scan leaves alone what was synced within this time. */
const FRESH_FOR = DAY;

interface Parts extends Core<"store" | "clock" | "background" | "instance" | "nextTid"> {
  gate: PdsGate;
  sync: RepositorySync;
  relayUrl: string | undefined;
  /** How often to look for jobs that others queued or left behind. */
  pollMs: number;
  /** This instance has stopped work on a job, which may have ended. */
  onJobLeft(): void;
}

/** Works through backfill jobs, each under a lease. */
export class Backfill {
  readonly #parts: Parts;
  readonly #loop: Loop;
  readonly #working = new Map<string, Promise<void>>();
  #stopping = false;
  #deletionsDueAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#loop = parts.background.loop("run backfill jobs", () => this.#takeUpJobs());
  }

  /** Looks for jobs now, and from then on. */
  wake(): void {
    this.#loop.wake();
  }

  /** Works on the jobs that are due, and returns when they end or have to wait. */
  async drain(): Promise<void> {
    await this.#loop.step();
    await Promise.all(this.#working.values());
  }

  /** Leaves each job at its next step, free for another instance. */
  async stop(): Promise<void> {
    this.#stopping = true;
    await this.#loop.stop();
    await Promise.all(this.#working.values());
  }

  async #takeUpJobs(): Promise<number> {
    const { store, clock, background } = this.#parts;
    if (this.#deletionsDueAt <= clock.now()) {
      this.#deletionsDueAt = clock.now() + HOUR;
      await recheckDeletions(this.#parts);
    }
    let pause = this.#parts.pollMs;
    for (const { id, dueAt } of await listRunningJobs(store)) {
      if (this.#working.has(id)) continue;
      if (dueAt > clock.now()) pause = Math.min(pause, dueAt - clock.now());
      else if (this.#working.size < JOBS_AT_ONCE) {
        const work = this.#work(id).finally(() => this.#working.delete(id)).then(() => this.wake());
        this.#working.set(id, background.run("run a backfill job", work));
      }
    }
    return pause;
  }

  async #work(id: string): Promise<void> {
    const { store, clock, instance } = this.#parts;
    let job = await store.transact(async (tx) => {
      const { value } = await readJob(tx, id);
      if (value?.state !== "running" || (value.dueAt > clock.now() && value.holder !== instance)) return undefined;
      const claimed: Job = { ...value, holder: instance, dueAt: clock.now() + LEASE };
      writeJob(tx, claimed);
      return claimed;
    });
    while (job) job = await this.#step(job);
    this.#parts.onJobLeft();
  }

  /** Does a little of a job and saves it. Gives the job if this instance is to go on with it. */
  async #step(before: Job): Promise<Job | undefined> {
    const { store, clock, instance } = this.#parts;
    const job = structuredClone(before);
    const sources = sourcesOf(this.#parts, job.spec);
    const letters: Omit<DeadLetter, "keepUntil">[] = [];
    const due = job.items.filter(({ notBefore }) => notBefore <= clock.now()).slice(0, ITEMS_AT_ONCE);
    const source = sources[job.source];
    let waitUntil: number | undefined;
    if (due.length > 0) await Promise.all(due.map((item) => this.#process(job, item, letters)));
    else if (source && job.items.length < SOURCE_PAGE) waitUntil = await this.#readSource(job, source);
    else if (job.items.length > 0) waitUntil = Math.min(...job.items.map(({ notBefore }) => notBefore));

    return await store.transact(async (tx) => {
      const { value: stored } = await readJob(tx, job.id);
      if (stored?.state !== "running" || stored.holder !== instance) return undefined;
      const now = clock.now();
      for (const letter of letters) addDeadLetter(tx, letter);
      if (job.sourceFailures >= SOURCE_ATTEMPTS) return void finishJob(tx, job, { state: "failed", now });
      if (job.source >= sources.length && job.items.length === 0) {
        return void finishJob(tx, job, {
          state: job.failed > 0 && job.processed === job.failed ? "failed" : "completed",
          now,
        });
      }
      if (this.#stopping) waitUntil ??= now;
      writeJob(tx, { ...job, holder: waitUntil ? undefined : instance, dueAt: waitUntil ?? now + LEASE });
      return waitUntil ? undefined : job;
    });
  }

  /** Gives the time to wait for, if the source did not answer. */
  async #readSource(job: Job, source: Source): Promise<number | undefined> {
    try {
      const { dids, cursor } = await source(job.cursor);
      job.items.push(...dids.map((did) => ({ did, failures: 0, notBefore: 0 })));
      Object.assign(job, { cursor, source: job.source + (cursor ? 0 : 1), sourceFailures: 0, error: undefined });
      job.emptyPages = cursor && dids.length === 0 ? (job.emptyPages ?? 0) + 1 : 0;
      if (job.emptyPages >= MAX_EMPTY_PAGES) {
        job.sourceFailures = SOURCE_ATTEMPTS;
        job.error = `The listing gave ${MAX_EMPTY_PAGES} empty pages in a row, and no end`;
      }
      return undefined;
    } catch (error) {
      job.error = messageOf(error);
      const pause = error instanceof OverBudget ? error.retryAfter! * SECOND : backoff(++job.sourceFailures, RETRY);
      return this.#parts.clock.now() + pause;
    }
  }

  async #process(job: Job, item: JobItem, letters: Omit<DeadLetter, "keepUntil">[]): Promise<void> {
    const { clock, nextTid } = this.#parts;
    try {
      await this.#syncIfNeeded(job, item.did);
    } catch (error) {
      if (this.#stopping) return;
      const now = clock.now();
      if (error instanceof OverBudget) return void (item.notBefore = now + error.retryAfter! * SECOND);
      // An open circuit breaker says when the PDS will next be asked at all.
      const pause = Math.max(
        backoff(++item.failures, RETRY),
        error instanceof Refusal ? (error.retryAfter ?? 0) * SECOND : 0,
      );
      if (item.failures < ITEM_ATTEMPTS) return void (item.notBefore = now + pause);
      job.failed++;
      job.error = messageOf(error);
      const work = { kind: "backfill" } as const;
      letters.push({ id: nextTid(), did: item.did, error: "SyncFailed", reason: job.error, failedAt: now, work });
    }
    job.processed++;
    job.items.splice(job.items.indexOf(item), 1);
  }

  async #syncIfNeeded({ spec, createdAt, goodSince = createdAt }: Job, did: string): Promise<void> {
    const { store, sync } = this.#parts;
    const [repository, recipient] = await Promise.all([readRepository(store, did), readRecipient(store, did)]);
    const purpose: Purpose = { rank: spec.type === "didSync" && recipient.value ? "person" : "backfill" };
    if (spec.type !== "didSync") {
      if ((repository.value?.syncedAt ?? 0) > goodSince - (spec.type === "freshnessScan" ? FRESH_FOR : 0)) return;
    }
    // Relays and PDSes only name candidates, and a stranger with no record is not worth a row.
    if (repository.value || recipient.value || await sync.hasRecords(did, purpose)) await sync.sync(did, purpose);
  }
}
