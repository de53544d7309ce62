import type { Core } from "../../core.ts";
import type { Statistics } from "../../operations/statistics.ts";
import { SECOND } from "../../platform/clock.ts";
import { isRefusal, Refusal } from "../../platform/errors.ts";
import type { AllowRecord } from "../allow_record.ts";
import { learnGrant, readSnapshot, type Snapshot, transactOn, writeRepository } from "../index/grant_index.ts";
import type { KnownAccounts } from "../index/known_accounts.ts";
import { afterPdsRead } from "../index/ordering.ts";
import type { AskPds } from "./ask_pds.ts";
import type { Purpose } from "./budget.ts";
import type { AccountState, PdsReader } from "./pds_reader.ts";

const MAX_ROUNDS = 3;
/** A plain miss is common, so it does not fetch the DID document every time. */
const DOCUMENT_AGE_FOR_A_MISS = 30 * SECOND;

interface Finding extends AccountState {
  record?: AllowRecord;
}

/** Differs whenever anything that bears on the pair has been learnt. Other senders' grants do not count. */
export function versionOf({ grant, repository: { value } }: Snapshot): string {
  return [grant.versionstamp, value?.syncId, value?.accountEventAt, value?.inactive?.status].join();
}

interface Parts extends Core<"store" | "clock"> {
  askPds: AskPds;
  known: KnownAccounts;
  statistics: Statistics;
}

/** Asks the PDS about one pair, and brings the index in line. Gives the answer and the version that it holds for. */
export async function lookUpGrant(
  { store, clock, askPds, known: accounts, statistics }: Parts,
  snapshot: Snapshot,
  purpose: Purpose,
): Promise<{ allowed: boolean; version: string }> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const at = clock.now();
    const before = snapshot;
    // Anyone can ask about anyone, so a "no" makes no new row.
    const known = before.grant.value !== null;
    const finding = await askPds(before.recipient, {
      purpose,
      ask: (reader) => find(reader, before, known),
      maxDocumentAge: ({ record }) => record ? undefined : before.grant.value?.allowed ? 0 : DOCUMENT_AGE_FOR_A_MISS,
    }) ?? { inactive: "noPds" };
    const allowed = finding.record !== undefined;
    if (allowed || known) await accounts.add([before.recipient, ...(allowed ? [before.sender] : [])]);
    const current = await transactOn(store, before.recipient, async (tx) => {
      snapshot = await readSnapshot(tx, before);
      if (versionOf(snapshot) !== versionOf(before)) return false;
      const { grant, repository } = snapshot;
      if (!allowed && !known) {
        const { deniedAt = 0, keepUntil } = repository.value ?? {};
        if (repository.value && deniedAt < at) writeRepository(tx, repository, { deniedAt: at, keepUntil });
        return true;
      }
      if (finding.inactive) {
        const inactive = { status: finding.inactive, holdUntil: 0 };
        if (!repository.value?.inactive) writeRepository(tx, repository, { inactive });
        return true;
      }
      if (repository.value?.inactive) {
        repository.value = { ...repository.value, inactive: undefined };
        writeRepository(tx, repository, {});
      }
      const next = afterPdsRead(grant.value, { rev: finding.rev, record: finding.record, at });
      if (next) await learnGrant(tx, { snapshot, next }, { store, statistics });
      return true;
    });
    // If something changed while the PDS was answering, its answer may be the older news, so it is asked again.
    if (!current) continue;
    const after = await readSnapshot(store, before);
    const agrees = !allowed || (after.grant.value?.allowed !== false && after.grant.value?.confirmedAt !== 0);
    if (agrees && !(allowed && after.repository.value?.inactive)) return { allowed, version: versionOf(after) };
    snapshot = after;
  }
  throw new Refusal("unavailable", "The grant is changing at this moment: try again", { retryAfter: 1 });
}

async function find(reader: PdsReader, { sender, repository }: Snapshot, known: boolean): Promise<Finding> {
  const record = await reader.record(sender);
  if (typeof record === "object") {
    const { inactive } = repository.value?.inactive ? await reader.account() : { inactive: undefined };
    return inactive ? { inactive } : { record };
  }
  if (!known) return {};
  // Read after the record, the revision covers every create that could undo this "no". The "no" stands without it.
  const account = await reader.account().catch((error): AccountState => {
    if (!isRefusal(error, "unavailable")) throw error;
    return {};
  });
  // Some PDSes list no records for an account that they lack, which is no sign of life.
  const missing = record === "noRepository" || repository.value?.inactive?.status === "deleted";
  return missing && !account.active ? { inactive: account.inactive ?? "inactive" } : account;
}
