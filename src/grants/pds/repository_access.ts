import type { DidResolver } from "../../identity/did_resolver.ts";
import type { Statistics } from "../../operations/statistics.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Transaction } from "../../storage/transaction.ts";
import { type Grant, type Snapshot, writeGrant } from "../index/grant_index.ts";
import type { KnownAccounts } from "../index/known_accounts.ts";
import type { PdsGate, Purpose } from "./pds_gate.ts";
import { PdsReader } from "./pds_reader.ts";

/** What it takes to compare the index with repositories. */
export interface RepositoryAccess extends Platform {
  dids: DidResolver;
  gate: PdsGate;
  known: KnownAccounts;
  statistics: Statistics;
}

/** Writes what has been learnt of a grant, and counts it against the sender if it is a revocation. */
export function learnGrant(
  { statistics }: RepositoryAccess,
  tx: Transaction,
  { snapshot, next }: { snapshot: Snapshot; next: Grant },
): void {
  writeGrant(tx, snapshot, next);
  const revoked = snapshot.grant.value?.allowed && !next.allowed;
  if (revoked) tx.afterCommit.push(() => statistics.countSender(snapshot.sender, "revocations"));
}

interface AskOptions<T> {
  purpose: Purpose;
  ask(reader: PdsReader): Promise<T>;
  /** For an answer that takes something away: how old the DID document behind it may be. */
  maxDocumentAge(answer: T): number | undefined;
}

/**
 * Asks an account's PDS, or gives `undefined` when its DID names none. A former PDS answers "not here" after a move,
 * so such an answer is checked against a fresher DID document.
 */
export async function askCurrentPds<T>(
  { dids, gate, clock }: RepositoryAccess,
  did: string,
  { purpose, ask, maxDocumentAge }: AskOptions<T>,
): Promise<T | undefined> {
  const askAt = async (pds: string | undefined): Promise<T | undefined> =>
    pds === undefined ? undefined : await ask(new PdsReader(gate, { clock, pds, did, purpose }));
  const wasCached = dids.cached(did) !== undefined;
  const pds = await dids.locatePds(did);
  const answer = await askAt(pds);
  const maxAgeMs = answer === undefined ? 0 : maxDocumentAge(answer);
  if (!wasCached || maxAgeMs === undefined) return answer;
  const current = await dids.locatePds(did, maxAgeMs);
  return current === pds ? answer : await askAt(current);
}
