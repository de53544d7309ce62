import { isAtprotoDid } from "../../identity/did.ts";
import type { SenderCount } from "../../operations/senders.ts";
import { DAY, SECOND } from "../../platform/clock.ts";
import { mapConcurrently } from "../../platform/concurrency.ts";
import { isRefusal, Refusal } from "../../platform/errors.ts";
import { type Quota, refusalFor, type Rule } from "../../platform/rate_limit.ts";
import { countUse, measureStored, type StoredUsage } from "../../storage/stored_usage.ts";
import type { Entry } from "../../storage/transaction.ts";
import type { Pair } from "../../recipients/app_preferences.ts";
import { INBOX_RETENTION } from "../../recipients/inbox.ts";
import { targetsOf } from "../../recipients/recipient.ts";
import { type Consent, NotApproved, type Standing } from "../consent.ts";
import { type Delivery, deliveryId, entryOf, readDelivery } from "../delivery.ts";
import type { Dispatcher } from "../send/dispatcher.ts";
import type { Notice, Receipt } from "./notification.ts";
import { SCHEDULED } from "../send/outbox.ts";
import { readPairUsage } from "./pair_usage.ts";
import { type Prepared, publish, type Published, type Publisher, schedule } from "../publish.ts";
import { beginSending, type Sending } from "./idempotency.ts";

const RECIPIENTS_AT_ONCE = 100;
/** Recipients that a batch has not reached by then are answered `unavailable`. */
const BATCH_DEADLINE = 20 * SECOND;

/** The parts that accept a notification. */
export interface Notifier extends Publisher {
  consent: Consent;
  dispatcher: Dispatcher;
  pairRules: Rule[];
}

/** A recipient who allows the sender, and the rows that were read to find that out. */
interface Cleared {
  sending: Sending;
  standing: Standing;
  earlier: Entry<Delivery>;
  usage: Entry<StoredUsage>;
}

/** Accepts a notice for each recipient who allows it. `accepted` means stored: it will be delivered, or say why not. */
export async function notify(notifier: Notifier, notice: Notice): Promise<Receipt[]> {
  const { clock } = notifier;
  const sending = await beginSending(notifier, notice);
  // Not awaited here, so that its reads travel with the first recipient's.
  const objection = objectionTo(notifier, notice).catch((error) => error);
  const deadline = clock.now() + BATCH_DEADLINE;
  return await mapConcurrently(notice.recipients, RECIPIENTS_AT_ONCE, async (recipient): Promise<Receipt> => {
    try {
      if (clock.now() > deadline) throw new Refusal("unavailable", "The batch ran out of time: send it again");
      const receipt = await notifyOne(notifier, recipient, { sending, objection });
      if (receipt.status === "notAllowed" || receipt.status === "rateLimited") {
        countFor(notifier, { ...notice, recipient }, "refused");
      }
      return receipt;
    } catch (error) {
      if (isRefusal(error, "forbidden")) countFor(notifier, { ...notice, recipient }, "refused");
      if (error instanceof NotApproved) countFor(notifier, { ...notice, recipient }, "unapproved");
      if (!isRefusal(error, "unavailable") || error === await objection) throw error;
      return { recipient, status: "unavailable", refusal: error };
    }
  });
}

/** Why nothing new of this notice can be accepted, if so. */
async function objectionTo({ consent, dispatcher }: Notifier, notice: Notice): Promise<Refusal | undefined> {
  if (!dispatcher.overloaded) {
    return notice.own ? undefined : await consent.objectionTo(notice.sender, notice.recipients);
  }
  return new Refusal("unavailable", "The server has a backlog of notifications: try again later", { retryAfter: 30 });
}

async function notifyOne(
  notifier: Notifier,
  recipient: string,
  { sending, objection }: { sending: Sending; objection: Promise<unknown> },
): Promise<Receipt> {
  const { store, consent } = notifier;
  const { sender, own, storeWithoutDevice } = sending.notice;
  if (!isAtprotoDid(recipient)) return { recipient, status: "notAllowed" };
  const [earlier, usage, stored] = await Promise.all([
    readDelivery(store, deliveryId(recipient, sending.seed)),
    readPairUsage(store, { sender, recipient }),
    consent.read({ sender, recipient }),
  ]);
  // A repeat gets its first answer, whatever has changed since.
  if (earlier.value) return accepted(earlier.value);
  if (await objection) throw await objection;
  const standing = own ? stored : await consent.confirm(stored);
  if (!standing) return { recipient, status: "notAllowed" };
  if (!storeWithoutDevice && targetsOf(standing.recipient).length === 0) return { recipient, status: "noDevice" };
  return await accept(notifier, recipient, { sending, standing, earlier, usage });
}

/** Counts the notification against the pair's limit and stores it, in one commit, and starts its delivery. */
async function accept(notifier: Notifier, recipient: string, cleared: Cleared): Promise<Receipt> {
  const { store, clock, dispatcher, pairRules } = notifier;
  const { sending, standing, earlier, usage } = cleared;
  const { sender, recipients, extraRule, own, urgency = "high", ttlMs = DAY, deliverAt = 0 } = sending.notice;
  const rules = extraRule ? [...pairRules, extraRule] : pairRules;
  const limited = (quota: Quota): Receipt => {
    const refusal = refusalFor(quota, { what: "notifications to this recipient", now: clock.now() });
    return { recipient, status: "rateLimited", quota, refusal };
  };
  const checkedAt = clock.now();
  let quota = measureStored(usage, { rules, now: checkedAt });
  if (!quota.allowed) return limited(quota);

  const { seed, content } = await sending.open();
  const id = deliveryId(recipient, seed);
  const writer = notifier.nextTid() + notifier.instance;
  const prepare = (delivery: Delivery): Prepared => ({ ...standing, delivery, content: sending.content, checkedAt });
  let written: Published | undefined;
  const { delivery, tx } = await store.transact(async (tx) => {
    const [existing, used] = await Promise.all([readDelivery(tx, id), readPairUsage(tx, { sender, recipient })]);
    if (existing.value) return { delivery: existing.value, tx };
    const now = clock.now();
    quota = countUse(tx, used, { rules, now });
    if (!quota.allowed) return { delivery: undefined, tx };
    const dueAt = Math.max(now, deliverAt);
    const times = { dueAt, expiresAt: dueAt + ttlMs, keepUntil: dueAt + INBOX_RETENTION };
    const plan = { state: "queued" as const, pending: [SCHEDULED], channels: 0 };
    const draft: Delivery = { id, sender, recipient, own, content, urgency, writer, ...times, ...plan };
    written = dueAt > now ? schedule(tx, draft, notifier.outbox) : await publish(tx, prepare(draft), {
      publisher: notifier,
      lease: dispatcher.hasRoom(recipients.length > 1 ? "batch" : "single"),
    });
    return { delivery: written.delivery, tx };
  }, { turn: `pair ${recipient} ${sender}`, known: [earlier, usage] });

  if (!delivery) return limited(quota);
  if (delivery.writer !== writer) return accepted(delivery);
  notifier.statistics.count("accepted");
  countFor(notifier, delivery, "accepted");
  const entry = tx.versionstamp === undefined ? undefined : entryOf(delivery, tx.versionstamp);
  for (const work of written!.work) {
    if (work.holder) dispatcher.start(work, { ...prepare(delivery), entry });
    else dispatcher.wake(work.dueAt);
  }
  return { ...accepted(delivery), quota };
}

/** Neither the server nor people who test their own devices are listed as senders. */
function countFor(
  { statistics }: Notifier,
  { sender, recipient, own }: Pair & Pick<Notice, "own">,
  name: SenderCount,
): void {
  if (!own && sender !== recipient) statistics.countSender(sender, name);
}

function accepted({ recipient, id, channels }: Delivery): Receipt {
  return { recipient, status: "accepted", id, channels };
}
