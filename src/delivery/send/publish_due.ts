import type { Rule } from "../../platform/rate_limit.ts";
import { findEntries, markEntries, markEntry } from "../../recipients/inbox.ts";
import { quietUntil } from "../../recipients/quiet_hours.ts";
import { readDelivery, withdraw } from "../delivery.ts";
import { SCHEDULED, type Work } from "./outbox.ts";
import { ownWording } from "../own_wording.ts";
import { countDue } from "../accept/pair_usage.ts";
import { planSummary, type Prepared, publish, type Publisher } from "../publish.ts";
import type { Ending } from "./record.ts";

/** Publishes a scheduled notification or a summary, whose time has come. */
export async function publishDue(
  publisher: Publisher & { pairRules: Rule[] },
  work: Work,
  prepared: Prepared,
): Promise<void> {
  const { store, clock, outbox, pairRules } = publisher;
  const { recipient, sender, own } = prepared.delivery;
  const held = own === "summary" ? await findEntries(store, recipient, ({ held, read }) => !!held && !read) : undefined;
  const content = held ? ownWording(prepared.recipient).summary(held.length) : prepared.content;
  await store.transact(async (tx) => {
    const { value: stored } = await readDelivery(tx, work.delivery);
    outbox.remove(tx, work);
    if (!stored?.pending.includes(SCHEDULED)) return;
    // All that was held has been read or withdrawn.
    if (held?.length === 0) return void withdraw(tx, stored);
    const fits = own || await countDue(tx, stored, { rules: pairRules, now: clock.now() });
    const preferences = fits ? prepared.preferences : { ...prepared.preferences, muted: true };
    const delivery = held ? { ...stored, content } : stored;
    await publish(tx, { ...prepared, delivery, content, preferences }, { publisher, lease: false });
  }, { turn: `pair ${recipient} ${sender}` });
  // If the quiet hours were made longer meanwhile, the next summary has to count these too.
  if (held && quietUntil(prepared.recipient?.quietHours, clock.now()) === undefined) {
    await markEntries(store, held, { held: false });
  }
}

/** If quiet hours have begun since a notification was accepted, leaves it to the summary, or for later if it is our own. */
export async function holdIfQuiet(
  publisher: Publisher,
  { delivery, recipient }: Prepared,
): Promise<Ending | undefined> {
  const now = publisher.clock.now();
  const until = quietUntil(recipient?.quietHours, now);
  const { recipient: did, position } = delivery;
  if (until === undefined) return undefined;
  if (!position) return { result: "postponed", afterMs: until - now };
  await publisher.store.transact(async (tx) => {
    await markEntry(tx, { recipient: did, position }, { held: true });
    await planSummary(tx, publisher, { did, until });
  });
  return { result: "dropped", state: "stored" };
}
