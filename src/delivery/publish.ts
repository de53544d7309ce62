import type { Core } from "../core.ts";
import { DAY } from "../platform/clock.ts";
import { fingerprint } from "../platform/ids.ts";
import type { Rule } from "../platform/rate_limit.ts";
import { isTurnedOff, type Pair } from "../recipients/app_preferences.ts";
import type { Content } from "../recipients/content.ts";
import { addToInbox, findEntries, type InboxPlace, markEntries, markEntry } from "../recipients/inbox.ts";
import { silentUntil } from "../recipients/quiet_hours.ts";
import { countChannels, type HeldTarget, targetsOf } from "../recipients/recipient.ts";
import type { Transaction } from "../storage/transaction.ts";
import { countDue } from "./accept/pair_usage.ts";
import type { Consent, ConsentChecker } from "./consent.ts";
import {
  type Delivery,
  deliveryId,
  newDelivery,
  readDelivery,
  UNPUBLISHED,
  withdraw,
  writeDelivery,
} from "./delivery.ts";
import { ownWording } from "./own_wording.ts";
import { type Attempt, firstAttempt, type Outbox } from "./send/outbox.ts";
import { takeOver } from "./tags.ts";

interface Parts extends Core<"store" | "clock" | "nextTid"> {
  outbox: Outbox;
  consents: ConsentChecker;
  pairRules: Rule[];
  /** The sender of the server's own notifications. */
  serviceDid: string;
}

/** Publishing is the moment when a delivery reaches the inbox, and its targets are chosen. */
export class Publisher {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * Puts a delivery in the inbox, in place of any with its tag, and queues an attempt for each target, unless it is muted
   * or quiet. With `lease`, this instance takes those attempts itself. Otherwise they stand in their sender's line.
   */
  async publish(
    tx: Transaction,
    delivery: Delivery,
    { content, consent, lease, clearedAt }: { content: Content; consent: Consent; lease: boolean; clearedAt?: number },
  ): Promise<[Delivery, Attempt[]]> {
    const { clock, nextTid, outbox } = this.#parts;
    const { id, sender, recipient, own } = delivery;
    const { tag, thread, category } = content;
    if (tag !== undefined && !await takeOver(tx, delivery, content)) return [withdraw(tx, delivery), []];
    const now = clock.now();
    const wanted = await this.targetsFor(delivery, { content, consent });
    const until = wanted.length > 0 ? silentUntil(consent.person.value, now) : undefined;
    // A permission request is not in the inbox, so a summary would not mention it. It is announced afterwards instead.
    if (until !== undefined && own === "request") {
      return this.schedule(tx, { ...delivery, dueAt: until, expiresAt: until + DAY });
    }
    const position = own ? undefined : nextTid();
    const entry = { id, sender, content: delivery.content!, category, createdAt: now, held: until !== undefined };
    if (position) addToInbox(tx, { recipient, position }, entry);
    const heldFrom = position ?? delivery.heldFrom;
    if (until !== undefined) {
      await this.#planSummary(tx, recipient, {
        until,
        heldFrom,
        heldFor: wanted.map(({ target }) => target.id),
      });
    }

    const targets = until === undefined ? wanted : [];
    if (thread !== undefined && !own && targets.length > 0) await takeOver(tx, delivery, content);
    const pending = targets.map(({ target }) => target.id);
    const attempts = pending.map((target) => {
      const attempt = { ...firstAttempt(delivery, { target, dueAt: now }), clearedAt };
      return outbox.add(tx, lease ? outbox.leased(attempt) : { ...attempt, inLine: true });
    });
    const channels = countChannels(targets);
    const state = pending.length > 0 ? "queued" : "stored";
    return [writeDelivery(tx, { ...delivery, state, pending, position, channels }), attempts];
  }

  /** Where a delivery goes beside the inbox, as the person's wishes stand now. */
  async targetsFor(
    { heldFor }: Delivery,
    { content, consent }: { content: Content; consent: Consent },
  ): Promise<HeldTarget[]> {
    if (!heldFor) return await this.#parts.consents.route(consent, content);
    return targetsOf(consent.person.value).filter(({ target }) => heldFor.includes(target.id));
  }

  /** Keeps a delivery out of sight until it is due. */
  schedule(tx: Transaction, delivery: Delivery): [Delivery, Attempt[]] {
    const attempt = firstAttempt(delivery, { target: UNPUBLISHED, dueAt: delivery.dueAt });
    return [writeDelivery(tx, delivery), [this.#parts.outbox.add(tx, attempt)]];
  }

  /** Publishes a delivery that was scheduled, or that waited for its grant to be confirmed. */
  async publishDue(attempt: Attempt, due: { delivery: Delivery; content: Content; consent: Consent }): Promise<void> {
    const { store, clock, outbox, pairRules } = this.#parts;
    const { delivery: { recipient, sender, own, heldFrom: from }, consent: { person, preferences } } = due;
    const held = own === "summary" &&
      await findEntries(store, { recipient, from }, ({ held, read }) => !!held && !read);
    const news = held && await this.#stillWanted(held);
    const content = news
      ? ownWording(person.value).summary(news.count, person.value?.pausedUntil === due.delivery.dueAt)
      : due.content;
    await store.transact(async (tx) => {
      const { value: delivery } = await readDelivery(tx, attempt.delivery);
      outbox.remove(tx, attempt);
      if (!delivery?.pending.includes(UNPUBLISHED)) return;
      // A summary has nothing to say once all that was held has been read, withdrawn or silenced.
      const heldFor = news ? news.targets.filter((id) => delivery.heldFor?.includes(id) ?? true) : undefined;
      if (heldFor?.length === 0) return void withdraw(tx, delivery);
      // What is over the pair's limit goes to the inbox only, as if it were muted.
      const fits = own || await countDue(tx, delivery, { rules: pairRules, now: clock.now() });
      const consent = fits ? due.consent : { ...due.consent, preferences: { ...preferences, muted: true } };
      await this.publish(tx, held ? { ...delivery, content, heldFor } : delivery, {
        content,
        consent,
        lease: false,
        clearedAt: attempt.clearedAt,
      });
    }, { turn: `pair ${recipient} ${sender}` });
    // If the quiet hours were made longer meanwhile, the next summary has to count these too.
    if (held && silentUntil(person.value, clock.now()) === undefined) {
      await markEntries(store, held, { held: false });
    }
  }

  /** How many of the entries that were held would still be pushed, and where, as the person's wishes stand now. */
  async #stillWanted(held: (Pair & Pick<Content, "category">)[]): Promise<{ count: number; targets: string[] }> {
    const { consents } = this.#parts;
    const targets = new Set<string>();
    let count = 0;
    for (const alike of Map.groupBy(held, ({ sender, category }) => `${sender} ${category}`).values()) {
      const consent = await consents.read(alike[0]!);
      if (consent.snapshot.grant.value?.allowed === false || isTurnedOff(consent)) continue;
      const routed = await consents.route(consent, alike[0]!);
      for (const { target } of routed) targets.add(target.id);
      if (routed.length > 0) count += alike.length;
    }
    return { count, targets: [...targets] };
  }

  /** Leaves an entry to the summary at `until`, because quiet hours began before its push could leave. */
  hold(place: InboxPlace, { until, target }: { until: number; target: string }): Promise<void> {
    return this.#parts.store.transact(async (tx) => {
      await markEntry(tx, place, { held: true });
      await this.#planSummary(tx, place.recipient, { until, heldFrom: place.position, heldFor: [target] });
    });
  }

  /** Moves the summary that is planned for `from`, because the pause now ends at `to`. */
  moveSummary(recipient: string, { from, to }: { from: number; to: number }): Promise<void> {
    return this.#parts.store.transact(async (tx) => {
      const { key, value: planned } = await readDelivery(tx, summaryId(recipient, from));
      if (!planned?.pending.includes(UNPUBLISHED)) return;
      // Deleted, not withdrawn: the person may pause until the same time again.
      tx.delete(key);
      this.#parts.outbox.remove(tx, firstAttempt(planned, { target: UNPUBLISHED, dueAt: from }));
      await this.#planSummary(tx, recipient, { until: to, heldFrom: planned.heldFrom, heldFor: planned.heldFor });
    });
  }

  /** Schedules the one summary for the quiet hours that end at `until`. Its words are chosen then. */
  async #planSummary(
    tx: Transaction,
    recipient: string,
    { until, heldFrom, heldFor }: { until: number; heldFrom?: string; heldFor?: string[] },
  ): Promise<void> {
    const id = summaryId(recipient, until);
    const { value: planned } = await readDelivery(tx, id);
    if (planned) {
      // Without a position, a summary looks through the whole inbox.
      const from = (heldFrom ?? "") < (planned.heldFrom ?? "") ? heldFrom : planned.heldFrom;
      const targets = planned.heldFor && heldFor && [...new Set([...planned.heldFor, ...heldFor])];
      const isNews = from !== planned.heldFrom || targets?.length !== planned.heldFor?.length;
      return void (isNews && writeDelivery(tx, { ...planned, heldFrom: from, heldFor: targets }));
    }
    const blank = {
      own: "summary",
      content: { title: "", body: "" },
      urgency: "high",
      bulk: true,
      writer: "",
    } as const;
    const sender = this.#parts.serviceDid;
    const summary = newDelivery({ ...blank, id, sender, recipient, heldFrom, heldFor, dueAt: until, ttlMs: DAY });
    this.schedule(tx, { ...summary, keepUntil: until + 2 * DAY });
  }
}

function summaryId(recipient: string, until: number): string {
  return deliveryId(recipient, fingerprint("summary", `${until}`));
}
