import type { Names } from "../../identity/names.ts";
import { SECOND } from "../../platform/clock.ts";
import { errorFields, isRefusal, messageOf } from "../../platform/errors.ts";
import type { Rule } from "../../platform/rate_limit.ts";
import type { Entry } from "../../storage/transaction.ts";
import { isMuted } from "../../recipients/app_preferences.ts";
import { readContent } from "../../recipients/content.ts";
import { type Target, targetsOf } from "../../recipients/recipient.ts";
import { readRequest } from "../../recipients/requests.ts";
import { type HealthReport, recordHealth } from "../../recipients/target_health.ts";
import { type Channel, SEND_DEADLINE } from "../../channels/channel.ts";
import type { Consent, Standing } from "../consent.ts";
import { type Delivery, readDelivery } from "../delivery.ts";
import { Lanes } from "./lanes.ts";
import { SCHEDULED, type Work } from "./outbox.ts";
import type { Prepared, Publisher } from "../publish.ts";
import { holdIfQuiet, publishDue } from "./publish_due.ts";
import { type Ending, settle } from "./record.ts";

/** A check that is older than this when its turn comes is made again. */
const CHECK_LIFETIME = SECOND;
/** Time for recording an attempt before its lease ends. */
const LEASE_MARGIN = 2 * SECOND;
const CANCELLED: Ending = { result: "dropped", state: "cancelled" };
const STORED: Ending = { result: "dropped", state: "stored" };
const EXPIRED: Ending = { result: "dropped", state: "expired" };

/** What the accepting request knows already, so that the first attempt reads nothing. */
export interface Handover extends Prepared {
  entry?: Entry<Delivery>;
}

/** The parts that carry a notification. */
export interface CourierParts extends Publisher {
  consent: Consent;
  names: Names;
  channel: Channel;
  pairRules: Rule[];
}

/** One attempt, and the latest that it has read. */
interface Attempt {
  work: Work;
  prepared?: Handover;
}

/** Makes one attempt at one piece of leased work, and records how it went. */
export class Courier {
  readonly #parts: CourierParts;
  readonly #lanes: Lanes;
  #stopping = false;

  constructor(parts: CourierParts) {
    this.#parts = parts;
    this.#lanes = new Lanes(parts.clock);
  }

  /** Gives when the work, or work that it led to, is next due. */
  async attempt(work: Work, handover?: Handover): Promise<number | undefined> {
    const { store, clock, log, outbox, background } = this.#parts;
    const attempt: Attempt = { work, prepared: handover };
    let ending: Ending | undefined;
    try {
      ending = handover ? undefined : await this.#check(attempt);
      if (!ending && work.target === SCHEDULED) {
        await publishDue(this.#parts, work, attempt.prepared!);
        return clock.now();
      }
      ending ??= await this.#send(attempt);
    } catch (error) {
      if (!isRefusal(error, "unavailable")) log.error("Cannot attempt a delivery", errorFields(error));
      ending = { result: "retry", failure: { error: "CheckFailed", reason: messageOf(error) } };
    }
    // What a shutdown cuts off is not the target's fault, and another instance can try at once.
    const interrupted = ending.result === "postponed" || (ending.result === "retry" && ending.afterMs === undefined);
    if (this.#stopping && interrupted) ending = { result: "postponed", afterMs: 0 };

    const { prepared } = attempt;
    const target = targetOf(attempt);
    const report = target && reportOf(ending, work, clock.now());
    const [dueAt] = await Promise.all([
      settle(this.#parts, { outbox, work, ending, known: prepared?.entry }),
      report &&
      background.run("note a device's health", recordHealth(store, { row: prepared!.recipientRow, target }, report)),
    ]);
    if (target) this.#count(target, { work, ending });
    if ("failure" in ending) log.warn("A push failed", { id: work.delivery, next: ending.result, ...ending.failure });
    return dueAt;
  }

  /** Sends nothing more. What is waiting goes back to the outbox. */
  stop(): void {
    this.#stopping = true;
    this.#lanes.close();
  }

  #count(target: Target, { work, ending }: { work: Work; ending: Ending }): void {
    const { statistics, channel } = this.#parts;
    const service = channel.serviceOf(target);
    if (work.attempts === 0 && ending.result !== "postponed") statistics.count("accepted", service);
    if (ending.result === "gone") statistics.count("gone", service);
    if (ending.result === "sent") statistics.count("delivered", service);
    else if (ending.result === "failed" || ending.result === "gone" || ending === EXPIRED) {
      statistics.count("failed", service);
    }
  }

  /** Reads the delivery afresh and asks every "no" again. Gives an ending if there is one. */
  async #check(attempt: Attempt): Promise<Ending | undefined> {
    const { store, clock, consent } = this.#parts;
    const { work } = attempt;
    const entry = await readDelivery(store, work.delivery);
    const delivery = entry.value;
    if (!delivery?.content || !delivery.pending.includes(work.target)) return CANCELLED;
    const [standing, content] = await Promise.all([consent.read(delivery), readContent(store, delivery.content)]);
    if (!content) return EXPIRED;
    attempt.prepared = { ...standing, entry, delivery, content, checkedAt: 0 };
    const scheduled = work.target === SCHEDULED;
    // A scheduled notification that is late still belongs in the inbox, if the grant holds.
    if (clock.now() >= delivery.expiresAt && (!scheduled || work.attempts > 0)) return EXPIRED;
    const current = await this.#stillWanted(attempt.prepared, standing);
    if (!current) return CANCELLED;
    const prepared = attempt.prepared = { ...attempt.prepared, ...current, checkedAt: clock.now() };
    if (scheduled) return undefined;
    return isMuted(current.preferences, content.category) ? STORED : await holdIfQuiet(this.#parts, prepared);
  }

  async #stillWanted(
    { delivery: { own, sender, recipient }, content }: Prepared,
    standing: Standing,
  ): Promise<Standing | undefined> {
    const { store, consent } = this.#parts;
    if (own === "summary") return standing;
    // An announcement stands for its request, whose id is its thread.
    const asking = own === "request" ? (await readRequest(store, recipient, content.thread!))?.sender : sender;
    if (!asking || await consent.objectionTo(asking, [recipient])) return undefined;
    return own ? standing : await consent.confirm(standing);
  }

  async #send(attempt: Attempt): Promise<Ending> {
    const { clock, channel, names } = this.#parts;
    const { delivery, content, checkedAt, recipient } = attempt.prepared!;
    const planned = targetOf(attempt);
    if (!planned) return STORED;
    const message = {
      delivery,
      content,
      language: recipient?.language,
      senderName: await names.nameOf(delivery.sender),
    };
    return await this.#lanes.run(channel.lanesOf(planned, message), async (): Promise<Ending> => {
      const refused = clock.now() - checkedAt > CHECK_LIFETIME && await this.#check(attempt);
      if (refused) return refused;
      if (clock.now() >= delivery.expiresAt) return EXPIRED;
      // An attempt that outlived its lease could be repeated by another instance.
      if (attempt.work.dueAt - clock.now() < SEND_DEADLINE + LEASE_MARGIN) return { result: "postponed", afterMs: 0 };
      const target = targetOf(attempt);
      return target ? await channel.send(target, message) : STORED;
    });
  }
}

function targetOf({ work, prepared }: Attempt): Target | undefined {
  return targetsOf(prepared?.recipient ?? null).find(({ id }) => id === work.target);
}

/** What an ending says of the target's health, if anything. */
function reportOf(ending: Ending, work: Work, at: number): HealthReport | undefined {
  if (ending.result === "sent") return { at, result: "success" };
  if (ending.result === "gone") return { at, result: "gone" };
  const failure = "failure" in ending ? ending.failure : ending === EXPIRED ? work.failure : undefined;
  if (!failure || failure.error === "CheckFailed") return undefined;
  return { at, result: "failure", ...failure, final: ending.result !== "retry" };
}
