import { addDeadLetter } from "../../operations/dead_letters.ts";
import { backoff, MINUTE, SECOND, sleep } from "../../platform/clock.ts";
import { isRefusal } from "../../platform/errors.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Entry } from "../../storage/transaction.ts";
import type { Outcome } from "../../channels/channel.ts";
import { type Delivery, type DeliveryState, readDelivery, writeDelivery } from "../delivery.ts";
import type { Deferral } from "./lanes.ts";
import type { Outbox, Work } from "./outbox.ts";

const RETRY = { baseMs: SECOND, maxMs: 10 * MINUTE };

/** How a piece of work ended for now: by a channel's word, or before anything was sent. */
export type Ending =
  | Outcome
  | { result: "dropped"; state: "cancelled" | "stored" | "expired" }
  /** Not tried, through no fault of the target. */
  | Deferral;

interface Settlement {
  outbox: Outbox;
  work: Work;
  ending: Ending;
  /** The delivery's row, if it is at hand. */
  known?: Entry<Delivery>;
}

/** Records an ending: the work leaves the outbox, or goes back in for later. Gives when it is next due, if ever. */
export async function settle(platform: Platform, settlement: Settlement): Promise<number | undefined> {
  // A push that went out but was not recorded goes out again, so this is worth trying for as long as the lease lasts.
  for (let failures = 0;; failures++) {
    try {
      return await record(platform, settlement);
    } catch (error) {
      const hopeless = platform.closing.aborted || platform.clock.now() >= settlement.work.dueAt;
      if (hopeless || !isRefusal(error, "unavailable")) throw error;
      if (failures > 0) await sleep(platform.clock, SECOND);
    }
  }
}

function record(platform: Platform, { outbox, work, ending, known }: Settlement): Promise<number | undefined> {
  const { store, clock, nextTid } = platform;
  let dueAt: number | undefined;
  return store.transact(async (tx) => {
    const { value: delivery } = await readDelivery(tx, work.delivery);
    const now = clock.now();
    if (!delivery?.pending.includes(work.target)) return void outbox.remove(tx, work);
    if (ending.result === "retry" || ending.result === "postponed") {
      // Otherwise the lease ran out, and the work is another instance's.
      if (!await outbox.holds(tx, work)) return dueAt;
      const tried = ending.result === "retry";
      const attempts = work.attempts + Number(tried);
      const pause = Math.max(ending.afterMs ?? 0, tried ? backoff(attempts, RETRY) : 0);
      dueAt = Math.max(now, Math.min(now + pause, delivery.expiresAt));
      const failure = ending.result === "retry" ? ending.failure : work.failure;
      outbox.remove(tx, work);
      outbox.add(tx, { delivery: work.delivery, target: work.target, dueAt, attempts, failure });
      return dueAt;
    }

    outbox.remove(tx, work);
    const state = stateAfter(ending);
    const failure = ending.result === "failed" ? ending.failure : state === "expired" &&
      { error: "Expired", reason: work.failure?.reason ?? "It expired before it could be sent" };
    if (failure) {
      const { id, sender, recipient } = delivery;
      const failed = { kind: "delivery", delivery: id, target: work.target, sender } as const;
      addDeadLetter(tx, { ...failure, id: nextTid(), did: recipient, work: failed, failedAt: now });
    }
    const pending = delivery.pending.filter((target) => target !== work.target);
    writeDelivery(tx, {
      ...delivery,
      pending,
      retriable: delivery.retriable || ending.result === "failed",
      // One push service that took it makes it delivered. Anything else waits for the last target.
      state: delivery.state === "delivered" || (state !== "delivered" && pending.length > 0) ? delivery.state : state,
    });
    return undefined;
  }, { turn: `delivery ${work.delivery}`, known: known && [known] });
}

function stateAfter(ending: Exclude<Ending, { result: "retry" | "postponed" }>): DeliveryState {
  return ending.result === "dropped" ? ending.state : ending.result === "sent" ? "delivered" : "failed";
}
