import type { DidResolver } from "../../identity/did_resolver.ts";
import type { Clock } from "../../platform/clock.ts";
import { type Budget, DIRECTORY_BUDGET, type Purpose } from "./budget.ts";
import type { PdsGate } from "./pds_gate.ts";
import { PdsReader } from "./pds_reader.ts";

/** Stands in the budget where a PDS has its origin. */
export const DIRECTORY = "the PLC directory";

interface Question<T> {
  purpose: Purpose;
  ask(reader: PdsReader): Promise<T>;
  /** For an answer that takes something away: how old the DID document behind it may be. */
  maxDocumentAge?(answer: T): number | undefined;
}

/** Asks an account's PDS, or gives `undefined` when its DID names none. */
export type AskPds = <T>(did: string, question: Question<T>) => Promise<T | undefined>;

/** A former PDS answers "not here" after a move, so such an answer is checked against a fresher DID document. */
export function createAskPds(
  { dids, gate, budget, clock }: { dids: DidResolver; gate: PdsGate; budget: Budget; clock: Clock },
): AskPds {
  return async (did, { purpose, ask, maxDocumentAge }) => {
    const askAt = (pds: string | undefined): ReturnType<typeof ask> | undefined =>
      pds === undefined ? undefined : ask(new PdsReader(gate, { clock, pds, did, purpose }));
    const beforeFetch = did.startsWith("did:plc:")
      ? () => budget.take(DIRECTORY, DIRECTORY_BUDGET, purpose)
      : undefined;
    const wasCached = dids.cached(did) !== undefined;
    const pds = await dids.locatePds(did, { beforeFetch });
    const answer = await askAt(pds);
    const maxAgeMs = answer === undefined ? 0 : maxDocumentAge?.(answer);
    if (!wasCached || maxAgeMs === undefined) return answer;
    const current = await dids.locatePds(did, { maxAgeMs, beforeFetch });
    return current === pds ? answer : await askAt(current);
  };
}
