import type { Core } from "../../core.ts";
import { isAtprotoDid } from "../../identity/did.ts";
import type { SenderCount } from "../../operations/senders.ts";
import type { Statistics } from "../../operations/statistics.ts";
import { DAY, SECOND } from "../../platform/clock.ts";
import { mapConcurrently } from "../../platform/concurrency.ts";
import { isRefusal, Refusal } from "../../platform/errors.ts";
import { type Quota, refusalFor, type Rule } from "../../platform/rate_limit.ts";
import { targetsOf } from "../../recipients/recipient.ts";
import { countUse, measureStored, type StoredUsage } from "../../storage/stored_usage.ts";
import type { Entry } from "../../storage/transaction.ts";
import { type Consent, type ConsentChecker, NotApproved } from "../consent.ts";
import { type Delivery, deliveryId, newDelivery, readDelivery, rowOf } from "../delivery.ts";
import type { Publisher } from "../publish.ts";
import type { Dispatcher } from "../send/dispatcher.ts";
import type { Attempt } from "../send/outbox.ts";
import { cleanContent } from "./clean_content.ts";
import type { Notification, Result } from "./notification.ts";
import { readPairUsage } from "./pair_usage.ts";
import { readSharedRows, type SharedRows } from "./shared_rows.ts";

/** How far ahead a notification may be scheduled. */
export const MAX_SCHEDULE: number = 30 * DAY;
const RECIPIENTS_AT_ONCE = 100;
/** Recipients that a batch has not reached by then are answered `unavailable`. */
const BATCH_DEADLINE = 20 * SECOND;

interface Parts extends Core<"store" | "clock" | "nextTid" | "instance"> {
  consents: ConsentChecker;
  publisher: Publisher;
  dispatcher: Dispatcher;
  statistics: Statistics;
  pairRules: Rule[];
}

/** Accepts a notification for each recipient who allows it. `accepted` means stored: it will be delivered, or say why not. */
export type Notify = (notification: Notification) => Promise<Result[]>;

/** Makes `notify`, through which every notification passes. */
export function createNotify(
  { store, clock, nextTid, instance, consents, publisher, dispatcher, statistics, pairRules }: Parts,
): Notify {
  async function notify(sent: Notification): Promise<Result[]> {
    if (!((sent.deliverAt ?? 0) <= clock.now() + MAX_SCHEDULE)) {
      throw new Refusal("invalid", `deliverAt must be a time at most ${MAX_SCHEDULE / DAY} days ahead`);
    }
    const notification = { ...sent, content: cleanContent(sent.content) };
    const shared = await readSharedRows({ store, clock }, notification);
    // Not awaited here, so that its reads share a round trip with the first recipient's.
    const objection = objectionTo(notification).catch((error) => error);
    const deadline = clock.now() + BATCH_DEADLINE;
    return await mapConcurrently(notification.recipients, RECIPIENTS_AT_ONCE, async (recipient): Promise<Result> => {
      // Neither the server nor people who test their own devices are listed as senders.
      const count = (name: SenderCount): void => {
        if (!sent.own && sent.sender !== recipient) statistics.countSender(sent.sender, name);
      };
      try {
        if (clock.now() > deadline) throw new Refusal("unavailable", "The batch ran out of time: send it again");
        const result = await notifyOne(notification, recipient, { shared, objection });
        if (result.status === "notAllowed" || result.status === "rateLimited") count("refused");
        // A repeat has used no quota, and is not counted again.
        else if (result.quota) count("accepted");
        return result;
      } catch (error) {
        if (isRefusal(error, "forbidden")) count("refused");
        if (error instanceof NotApproved) count("unapproved");
        if (!isRefusal(error, "unavailable") || error === await objection) throw error;
        return { recipient, status: "unavailable", refusal: error };
      }
    });
  }

  /** Why the whole notification is refused, whatever its recipients allow, if it is. */
  async function objectionTo({ own, sender, recipients }: Notification): Promise<Refusal | undefined> {
    if (!dispatcher.overloaded) return own ? undefined : await consents.objectionTo(sender, recipients);
    return new Refusal("unavailable", "The server has a backlog of notifications: try again later", { retryAfter: 30 });
  }

  /** Asks whether one person wants the notification. */
  async function notifyOne(
    notification: Notification,
    recipient: string,
    { shared, objection }: { shared: SharedRows; objection: Promise<unknown> },
  ): Promise<Result> {
    const { sender, own, storeWithoutDevice } = notification;
    if (!isAtprotoDid(recipient)) return { recipient, status: "notAllowed" };
    const [earlier, usage, stored] = await Promise.all([
      readDelivery(store, deliveryId(recipient, shared.seed)),
      readPairUsage(store, { sender, recipient }),
      consents.read({ sender, recipient }),
    ]);
    // A repeat gets its first answer, whatever has changed since.
    if (earlier.value) return accepted(earlier.value);
    if (await objection) throw await objection;
    const consent = own ? stored : await consents.confirm(stored);
    if (!consent) return { recipient, status: "notAllowed" };
    if (!storeWithoutDevice && targetsOf(consent.person.value).length === 0) return { recipient, status: "noDevice" };
    return await accept(notification, consent, { shared, earlier, usage });
  }

  /** Counts the delivery against the pair's limit and stores it, in one commit, and starts its attempts. */
  async function accept(
    { sender, recipients, content, extraRule, own, urgency = "high", ttlMs = DAY, deliverAt = 0 }: Notification,
    consent: Consent,
    { shared, earlier, usage }: { shared: SharedRows; earlier: Entry<Delivery>; usage: Entry<StoredUsage> },
  ): Promise<Result> {
    const { recipient } = consent.snapshot;
    const rules = extraRule ? [...pairRules, extraRule] : pairRules;
    const checkedAt = clock.now();
    let quota = measureStored(usage, { rules, now: checkedAt });
    if (!quota.allowed) return limited(recipient, quota);

    const { seed, content: ref } = await shared.write();
    const id = deliveryId(recipient, seed);
    const writer = nextTid() + instance;
    let attempts: Attempt[] = [];
    const { delivery, tx } = await store.transact(async (tx) => {
      const [existing, used] = await Promise.all([readDelivery(tx, id), readPairUsage(tx, { sender, recipient })]);
      if (existing.value) return { delivery: existing.value, tx };
      const now = clock.now();
      quota = countUse(tx, used, { rules, now });
      if (!quota.allowed) return { delivery: undefined, tx };
      const dueAt = Math.max(now, deliverAt);
      let delivery = newDelivery({ id, sender, recipient, own, content: ref, urgency, writer, dueAt, ttlMs });
      const lease = dispatcher.hasRoom(recipients.length > 1 ? "batch" : "single");
      [delivery, attempts] = dueAt > now
        ? publisher.schedule(tx, delivery)
        : await publisher.publish(tx, delivery, { content, consent, lease });
      return { delivery, tx };
    }, { turn: `pair ${recipient} ${sender}`, known: [earlier, usage] });

    if (!delivery) return limited(recipient, quota);
    if (delivery.writer !== writer) return accepted(delivery);
    statistics.count("accepted");
    const row = tx.versionstamp === undefined ? undefined : rowOf(delivery, tx.versionstamp);
    for (const attempt of attempts) {
      if (attempt.holder) dispatcher.start(attempt, { delivery, row, content, consent, checkedAt });
      else dispatcher.wake(attempt.dueAt);
    }
    return { ...accepted(delivery), quota };
  }

  function limited(recipient: string, quota: Quota): Result {
    const refusal = refusalFor(quota, { what: "notifications to this recipient", now: clock.now() });
    return { recipient, status: "rateLimited", quota, refusal };
  }

  return notify;
}

function accepted({ recipient, id, channels }: Delivery): Result {
  return { recipient, status: "accepted", id, channels };
}
