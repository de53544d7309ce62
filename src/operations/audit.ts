import type { Core } from "../core.ts";
import { DAY } from "../platform/clock.ts";
import type { Page, Paging, Store } from "../storage/store.ts";
import type { Transaction } from "../storage/transaction.ts";

const RETENTION = 400 * DAY;

/** Something that an operator did. */
export interface AuditEntry {
  action: string;
  /** A DID, or `cli`. */
  actorDid: string;
  targetDid?: string;
  detail?: string;
  timestamp: number;
  keepUntil: number;
}

/** Commits one step of an action together with the action's entry. `step` may fill in the entry as it learns more. */
export type AuditedStep = <R>(step: (tx: Transaction, entry: AuditEntry) => R | Promise<R>) => Promise<R>;

/** Begins an action. However many steps it takes, it has one entry, and no step commits without it. */
export function beginAction(
  { store, clock, nextTid }: Core<"store" | "clock" | "nextTid">,
  action: Omit<AuditEntry, "timestamp" | "keepUntil">,
): AuditedStep {
  const id = nextTid();
  const entry: AuditEntry = { ...action, timestamp: clock.now(), keepUntil: clock.now() + RETENTION };
  let steps = 0;
  return <R>(step: (tx: Transaction, entry: AuditEntry) => R | Promise<R>): Promise<R> => {
    const number = ++steps;
    let result: R;
    return store.transact(async (tx) => {
      const { key, value } = await tx.get<{ step: number }>(["audit", id]);
      // This step has committed already, though it was reported as failed.
      if (value?.step === number) return result;
      result = await step(tx, entry);
      tx.set(key, { ...entry, step: number });
      tx.set(["auditBy", entry.actorDid, id], { ...entry });
      return result;
    });
  };
}

/** One page of the log, newest first. */
export function listAudit(
  store: Store,
  { actorDid, ...paging }: Paging & { actorDid?: string },
): Promise<Page<AuditEntry>> {
  return store.page<AuditEntry>(actorDid ? ["auditBy", actorDid] : ["audit"], { ...paging, reverse: true });
}
