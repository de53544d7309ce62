import type { Core } from "../../core.ts";
import type { GrantChecker } from "../../grants/grant_checker.ts";
import { PdsQueue } from "../../grants/pds/pds_queue.ts";
import { MINUTE, SECOND } from "../../platform/clock.ts";
import type { Transaction } from "../../storage/transaction.ts";
import { readDelivery, UNPUBLISHED } from "../delivery.ts";
import type { Attempt, Outbox } from "./outbox.ts";

interface Parts extends Core<"store" | "clock" | "log" | "background" | "instance" | "nextTid" | "closing"> {
  grants: GrantChecker;
  outbox: Outbox;
  timeline: string;
  pollMs: number;
  /** An attempt is back among those that are due. */
  onRelease(): void;
}

/** The attempts that wait for a PDS to confirm their grant. Waiting counts as no try. */
export type Waiting = PdsQueue<Attempt>;

/** Makes the queue of waiting attempts. Each goes back to the outbox once the index knows more. */
export function createWaiting(
  { store, clock, log, background, instance, nextTid, closing, grants, outbox, timeline, pollMs, onRelease }: Parts,
): Waiting {
  async function run(attempt: Attempt): Promise<(tx: Transaction) => void> {
    const { value: delivery } = await readDelivery(store, attempt.delivery);
    // What is not published yet waits on past its expiry, because it still belongs in the inbox.
    const isWanted = delivery?.pending.includes(attempt.target) &&
      (attempt.target === UNPUBLISHED || clock.now() < delivery.expiresAt);
    const confirmed = isWanted && await grants.confirm(delivery!) === "confirmed";
    return (tx) => {
      const now = clock.now();
      outbox.add(tx, { ...attempt, holder: undefined, dueAt: now, clearedAt: confirmed ? now : undefined });
      tx.afterAnyCommit.push(onRelease);
    };
  }
  return new PdsQueue({
    store,
    clock,
    log,
    background,
    instance,
    nextTid,
    closing,
    pollMs,
    run,
    name: `waiting ${timeline}`,
    spacingMs: () => 0,
    // A stream that catches up releases them without any budget, so they are looked at often.
    maxRestMs: 10 * SECOND,
    maxRetryMs: 5 * MINUTE,
  });
}
