import type { Core } from "../../core.ts";
import { addDeadLetter } from "../../operations/dead_letters.ts";
import type { Statistics } from "../../operations/statistics.ts";
import { MINUTE } from "../../platform/clock.ts";
import { mapConcurrently } from "../../platform/concurrency.ts";
import { messageOf } from "../../platform/errors.ts";
import { readRecipient } from "../../recipients/recipient.ts";
import type { Store } from "../../storage/store.ts";
import { queueJob } from "../backfill/jobs.ts";
import {
  learnGrant,
  listGrantors,
  readRepository,
  readSnapshot,
  transactOn,
  writeRepository,
} from "../index/grant_index.ts";
import type { KnownAccounts } from "../index/known_accounts.ts";
import { afterStreamEvent } from "../index/ordering.ts";
import type { AccountEvent, GrantEvent } from "./stream_event.ts";

const MAX_ATTEMPTS = 3;
/** After this, an account that the stream called inactive is checked at its PDS, in case the good news was lost. */
const INACTIVE_HOLD = MINUTE;

/** What indexing some events led to. */
export interface Indexed {
  queuedJobs: boolean;
  /** Whether any went to the dead-letter list. */
  lostEvents: boolean;
}

interface Parts extends Core<"store" | "clock" | "nextTid"> {
  known: KnownAccounts;
  statistics: Statistics;
}

/** Writes stream events to the index. Throws only when the database is down, and may then be called again. */
export async function indexEvents(
  { store, clock, nextTid, known, statistics }: Parts,
  events: (GrantEvent | AccountEvent)[],
): Promise<Indexed> {
  const indexed = { queuedJobs: false, lostEvents: false };
  async function index(event: GrantEvent | AccountEvent): Promise<void> {
    const id = nextTid();
    for (let attempt = 1;; attempt++) {
      try {
        if (event.kind === "grant") await indexGrant({ store, clock, statistics }, event);
        else if (await indexAccount({ store, clock }, event, id)) indexed.queuedJobs = true;
        return;
      } catch (error) {
        if (attempt < MAX_ATTEMPTS) continue;
        const letter = {
          id,
          did: event.did,
          error: "IndexFailed",
          reason: messageOf(error),
          failedAt: clock.now(),
        };
        await store.transact((tx) => addDeadLetter(tx, { ...letter, work: { kind: "event" } }));
        indexed.lostEvents = true;
        return;
      }
    }
  }
  const grants = events.filter((event) => event.kind === "grant");
  await known.add(grants.flatMap(({ did, sender, record }) => record ? [did, sender] : []));
  await mapConcurrently(grants, 250, index);
  await mapConcurrently(await known.filter(events.filter((event) => event.kind === "account")), 250, index);
  return indexed;
}

function indexGrant({ store, clock, statistics }: Omit<Parts, "nextTid" | "known">, event: GrantEvent): Promise<void> {
  return transactOn(store, event.did, async (tx) => {
    const snapshot = await readSnapshot(tx, { recipient: event.did, sender: event.sender });
    const next = afterStreamEvent(snapshot, event, clock.now());
    if (next) learnGrant(tx, { snapshot, next }, statistics);
  });
}

/** Whether a job was queued. The stream alone can stop an account, but only its PDS restores or erases it. */
function indexAccount({ store, clock }: Core<"store" | "clock">, event: AccountEvent, jobId: string): Promise<boolean> {
  const { did, inactive: status, at } = event;
  let queued = false;
  return transactOn(store, did, async (tx) => {
    const entry = await readRepository(tx, did);
    const { accountEventAt = 0, inactive: before } = entry.value ?? {};
    // Most account events say "active", which is no news for an account that has no row.
    if (!entry.value && !(status && await isUserOrSender(store, did))) return false;
    const now = clock.now();
    const repeated = at === accountEventAt && (status ? status === before?.status : !before?.holdUntil);
    if (at < accountEventAt || repeated) return queued;
    // "Active" takes back a deletion, so that nothing is erased on the strength of it.
    const lifted = before && { status: before.status === "deleted" ? "inactive" : before.status, holdUntil: 0 };
    const inactive = status ? { status, holdUntil: now + INACTIVE_HOLD } : lifted;
    writeRepository(tx, entry, { accountEventAt: at, inactive });
    queued = status === "deleted" || (!status && before !== undefined);
    if (queued) queueJob(tx, { type: "didSync", did }, { id: jobId, now, startedBy: "stream" });
    return queued;
  });
}

async function isUserOrSender(store: Store, did: string): Promise<boolean> {
  return (await readRecipient(store, did)).value !== null ||
    (await listGrantors(store, did, { limit: 1 })).dids.length > 0;
}
