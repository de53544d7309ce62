import type { Core } from "../../core.ts";
import { DAY } from "../../platform/clock.ts";
import { readRepository, type Repository, transactOn } from "../index/grant_index.ts";
import { queueJob } from "./jobs.ts";

// Some PDSes answer for a deleted account as they do in an outage, so there only time can confirm the stream's word.

const ERASE_AFTER = 30 * DAY;

/** A deletion that the stream reported and the PDS has not confirmed. */
interface Deletion {
  unseenSince: number;
  /** When to ask the PDS again. */
  dueAt: number;
}

/** When the stream's last word on an account is that it was deleted: about when it said so. Otherwise zero. */
function reportedAt(repository: Repository | null): number {
  return repository?.inactive?.status === "deleted" ? repository.inactive.holdUntil : 0;
}

/** Notes whether the PDS showed an account, and gives whether it has now been missing for long enough to erase. */
export function awaitDeletion(
  { store, clock }: Core<"store" | "clock">,
  did: string,
  shown: boolean,
): Promise<boolean> {
  return transactOn(store, did, async (tx) => {
    const reported = reportedAt((await readRepository(tx, did)).value);
    if (!reported) return false;
    const { key, value } = await tx.get<Deletion>(["deletion", did]);
    const now = clock.now();
    const unseenSince = value && !shown ? Math.max(value.unseenSince, reported) : now;
    tx.set<Deletion>(key, { unseenSince, dueAt: now + DAY });
    return now - unseenSince >= ERASE_AFTER;
  });
}

/** Queues a sync for each unconfirmed deletion that is due, and forgets those that are settled. */
export async function recheckDeletions({ store, clock, nextTid }: Core<"store" | "clock" | "nextTid">): Promise<void> {
  for await (const { key, value: { dueAt } } of store.scan<Deletion>(["deletion"])) {
    const [did, id, now] = [key[1]!, nextTid(), clock.now()];
    if (dueAt > now) continue;
    await transactOn(store, did, async (tx) => {
      const { value } = await tx.get<Deletion>(key);
      if (!value || value.dueAt > now) return;
      if (!reportedAt((await readRepository(tx, did)).value)) return tx.delete(key);
      tx.set<Deletion>(key, { ...value, dueAt: now + DAY });
      queueJob(tx, { type: "didSync", did }, { id, now, startedBy: "stream" });
    });
  }
}
