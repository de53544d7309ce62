import { isAtprotoDid } from "../../identity/did.ts";
import { DAY } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import type { Page, Paging, Store } from "../../storage/store.ts";
import type { Entry, Reader, Transaction } from "../../storage/transaction.ts";

const HISTORY_RETENTION = 30 * DAY;

/** Which repositories a job rereads. */
export type JobSpec =
  | { type: "didSync"; did: string }
  | { type: "pdsScan"; pds: string }
  | { type: "freshnessScan" }
  | { type: "fullReindex" };

/** A repository that is waiting for its turn. */
export interface JobItem {
  did: string;
  failures: number;
  notBefore: number;
}

/** A backfill job. All its progress is in this row, so any instance can go on with it. */
export interface Job {
  /** A TID. */
  id: string;
  spec: JobSpec;
  /** A DID, `cli` or `stream`. */
  startedBy: string;
  state: "running" | "completed" | "cancelled" | "failed";
  createdAt: number;
  finishedAt?: number;
  /** Repositories that were synced after this time are left out. By default, `createdAt`. */
  goodSince?: number;
  /** Which of the job's sources of DIDs is being read, and how far. */
  source: number;
  cursor?: string;
  sourceFailures: number;
  /** Pages in a row that named nobody. */
  emptyPages?: number;
  items: JobItem[];
  processed: number;
  failed: number;
  error?: string;
  /** The instance at work on it, whose lease ends at `dueAt`. */
  holder?: string;
  dueAt: number;
  keepUntil?: number;
}

/** Checks what an operator asked for. */
export function parseJobSpec({ type, did = "", pds = "" }: { type: string; did?: string; pds?: string }): JobSpec {
  if (type === "freshnessScan" || type === "fullReindex") return { type };
  if (type === "didSync") {
    if (isAtprotoDid(did)) return { type, did };
    throw new Refusal("invalid", "didSync needs a did, such as did:plc:… (not a handle)");
  }
  if (type !== "pdsScan") {
    throw new Refusal("invalid", "The type must be didSync, pdsScan, freshnessScan or fullReindex");
  }
  const url = URL.parse(pds);
  if (url && /^https?:$/.test(url.protocol)) return { type, pds: url.origin };
  throw new Refusal("invalid", "pdsScan needs a pds, such as https://pds.example.com");
}

/** Queues a job, and gives it. */
export function queueJob(
  tx: Transaction,
  spec: JobSpec,
  { id, now, startedBy }: { id: string; now: number; startedBy: string },
): Job {
  const progress = { source: 0, sourceFailures: 0, items: [], processed: 0, failed: 0 };
  const job: Job = { id, spec, startedBy, state: "running", createdAt: now, dueAt: now, ...progress };
  writeJob(tx, job);
  return job;
}

/** Reads one job. */
export function readJob(reader: Reader, id: string): Promise<Entry<Job>> {
  return reader.get<Job>(["backfill", id]);
}

/** Saves a job that is running. */
export function writeJob(tx: Transaction, job: Job): void {
  tx.set(["backfill", job.id], job);
  tx.set(["backfillDue", job.id], job.dueAt);
}

/** Moves a job to the history, and gives it. */
export function finishJob(tx: Transaction, job: Job, { state, now }: { state: Job["state"]; now: number }): Job {
  const finished = { ...job, state, items: [], holder: undefined, finishedAt: now, keepUntil: now + HISTORY_RETENTION };
  tx.set<Job>(["backfill", job.id], finished);
  tx.delete(["backfillDue", job.id]);
  return finished;
}

/** Cancels a job if it is running, and gives it as it then is. */
export async function cancelJob(tx: Transaction, id: string, now: number): Promise<Job | null> {
  const { value: job } = await readJob(tx, id);
  return job?.state === "running" ? finishJob(tx, job, { state: "cancelled", now }) : job;
}

/** The running jobs, oldest first, and when each can next be taken up. */
export async function listRunningJobs(store: Store): Promise<{ id: string; dueAt: number }[]> {
  const { rows } = await store.page<number>(["backfillDue"], { limit: 200 });
  return rows.map(({ key, value }) => ({ id: key[1]!, dueAt: value }));
}

/** One page of jobs, newest first. */
export function listJobs(store: Store, paging: Paging): Promise<Page<Job>> {
  return store.page<Job>(["backfill"], { ...paging, reverse: true });
}
