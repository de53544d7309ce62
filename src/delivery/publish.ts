import type { Statistics } from "../operations/statistics.ts";
import { DAY } from "../platform/clock.ts";
import { fingerprint } from "../platform/ids.ts";
import type { Platform } from "../platform/platform.ts";
import type { Store } from "../storage/store.ts";
import type { Transaction } from "../storage/transaction.ts";
import { isMuted } from "../recipients/app_preferences.ts";
import type { Content } from "../recipients/content.ts";
import { addToInbox } from "../recipients/inbox.ts";
import { quietUntil } from "../recipients/quiet_hours.ts";
import { isDevice, targetsOf } from "../recipients/recipient.ts";
import type { Standing } from "./consent.ts";
import { type Delivery, deliveryId, readDelivery, withdraw, writeDelivery } from "./delivery.ts";
import { type Outbox, SCHEDULED, type Work } from "./send/outbox.ts";

/** A delivery, and all that decides where it goes. */
export interface Prepared extends Standing {
  delivery: Delivery;
  content: Content;
  /** When the grant was checked. */
  checkedAt: number;
}

/** What publishing wrote. */
export interface Published {
  delivery: Delivery;
  work: Work[];
}

/** What publishing needs. */
export interface Publisher extends Platform {
  outbox: Outbox;
  statistics: Statistics;
  /** The sender of the server's own notifications. */
  serviceDid: string;
}

/**
 * Puts a notification in the inbox, in place of any with its tag, and in the outbox for each target, unless it is muted
 * or quiet. With `lease`, this instance takes that work itself.
 */
export async function publish(
  tx: Transaction,
  { delivery, content, recipient, preferences }: Prepared,
  { publisher, lease }: { publisher: Publisher; lease: boolean },
): Promise<Published> {
  const { clock, nextTid, outbox } = publisher;
  const { id, sender, own } = delivery;
  const { tag, category } = content;
  if (tag !== undefined) await replaceTagged(tx, delivery, tag);
  const now = clock.now();
  const wanted = isMuted(preferences, category) ? [] : targetsOf(recipient);
  const until = wanted.length > 0 ? quietUntil(recipient?.quietHours, now) : undefined;
  // A request is not in the inbox, so a summary would not mention it.
  if (until !== undefined && own === "request") {
    return schedule(tx, { ...delivery, dueAt: until, expiresAt: until + DAY }, outbox);
  }
  const position = own ? undefined : nextTid();
  const entry = { id, sender, content: delivery.content!, category, createdAt: now, held: until !== undefined };
  if (position) addToInbox(tx, { recipient: delivery.recipient, position }, entry);

  const targets = until === undefined ? wanted : [];
  const work = targets.map((target) => {
    const item = { delivery: id, target: target.id, attempts: 0 };
    return lease ? outbox.leased(item) : { ...item, dueAt: now };
  });
  for (const item of work) outbox.add(tx, item);
  if (until !== undefined) await planSummary(tx, publisher, { did: delivery.recipient, until });
  const pending = targets.map((target) => target.id);
  const channels = new Set(targets.map(isDevice)).size;
  const state = pending.length > 0 ? "queued" : "stored";
  return { delivery: writeDelivery(tx, { ...delivery, state, pending, position, channels }), work };
}

/** Keeps a notification out of sight until it is due. */
export function schedule(tx: Transaction, delivery: Delivery, outbox: Outbox): Published {
  const work = { delivery: delivery.id, target: SCHEDULED, dueAt: delivery.dueAt, attempts: 0 };
  outbox.add(tx, work);
  return { delivery: writeDelivery(tx, delivery), work: [work] };
}

/** Schedules the one summary for the quiet hours that end at `until`. Its words are chosen then. */
export async function planSummary(
  tx: Transaction,
  { outbox, serviceDid }: Publisher,
  { did, until }: { did: string; until: number },
): Promise<void> {
  const id = deliveryId(did, fingerprint("summary", `${until}`));
  if ((await readDelivery(tx, id)).value) return;
  const times = { dueAt: until, expiresAt: until + DAY, keepUntil: until + 2 * DAY };
  const plan = { state: "queued" as const, pending: [SCHEDULED], channels: 0, writer: "" };
  const content = { title: "", body: "" };
  const summary: Delivery = {
    id,
    sender: serviceDid,
    recipient: did,
    own: "summary",
    content,
    urgency: "high",
    ...times,
    ...plan,
  };
  schedule(tx, summary, outbox);
}

async function replaceTagged(
  tx: Transaction,
  { id, recipient, sender, keepUntil }: Delivery,
  tag: string,
): Promise<void> {
  const { key, value } = await tx.get<{ id: string }>(["tag", recipient, fingerprint(sender, tag)]);
  const older = value && value.id !== id && (await readDelivery(tx, value.id)).value;
  if (older) withdraw(tx, older);
  tx.set(key, { id, keepUntil });
}

/** Forgets which of a person's notifications carry which tag. */
export function eraseTags(store: Store, recipient: string): Promise<void> {
  return store.clear(["tag", recipient]);
}
