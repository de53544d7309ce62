import { LRUCache } from "lru-cache";
import type { Core } from "../core.ts";
import type { Statistics } from "../operations/statistics.ts";
import { DAY, HOUR, SECOND } from "../platform/clock.ts";
import { share } from "../platform/concurrency.ts";
import { isRefusal, Refusal } from "../platform/errors.ts";
import { RateLimiter, type Rule, secondsUntilReset } from "../platform/rate_limit.ts";
import { readRepository, readSnapshot, type Snapshot, transactOn, writeRepository } from "./index/grant_index.ts";
import type { KnownAccounts } from "./index/known_accounts.ts";
import type { AskPds } from "./pds/ask_pds.ts";
import { lookUpGrant, versionOf } from "./pds/lookup.ts";
import { OverBudget, type Purpose } from "./pds/pds_gate.ts";

/** A grant in use is rechecked in the background once nothing has confirmed it for this long. */
export const RECHECK_AFTER: number = HOUR;
const TRUSTED_FOR = DAY;
const YES_KEPT = 10 * SECOND;
const NO_KEPT = 3 * SECOND;

/** How far the stream vouches for the index. */
export interface StreamTrust {
  live: boolean;
  /** Events before this time may have been missed. */
  since: number;
  /** The stream is live, and a full reindex that began after its last gap has missed no repository. */
  complete: boolean;
}

class TooManyLookups extends Refusal {}

interface Parts extends Core<"store" | "clock" | "background"> {
  askPds: AskPds;
  known: KnownAccounts;
  statistics: Statistics;
  trust(): Promise<StreamTrust>;
  /** How many lookups one sender may cause in vain. */
  vainLookups: Rule[];
}

/** Decides whether a person allows a sender, and knows when the index can answer that alone. */
export class GrantChecker {
  readonly #parts: Parts;
  readonly #vainLookups: RateLimiter;
  readonly #answers = new LRUCache<string, { allowed: boolean; version: string; until: number }>({ max: 20_000 });
  readonly #pending = new Map<string, Promise<boolean>>();
  readonly #inactiveUntil = new LRUCache<string, number>({ max: 1000 });

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#vainLookups = new RateLimiter(parts.vainLookups, parts.clock);
  }

  /** Whether the pair in a fresh snapshot is allowed. `requester` pays for a lookup. Throws when nobody can tell. */
  async check(
    snapshot: Snapshot,
    { requester = snapshot.sender, reachable }: { requester?: string; reachable: boolean },
  ): Promise<"no" | "yes" | "yesAfterAsking"> {
    const { clock, background } = this.#parts;
    const { live, since } = await this.#parts.trust();
    const now = clock.now();
    const inactive = snapshot.repository.value?.inactive;
    if (inactive && now < inactive.holdUntil) return "no";
    const grant = snapshot.grant.value;
    const hit = grant?.allowed === true && !inactive;
    const stands = hit && now - grant.confirmedAt < TRUSTED_FOR;

    const purpose = { requester, urgent: reachable, recheck: hit };
    if (live && stands && grant.confirmedAt >= since) {
      // In an outage the grant stands, so there is nothing to report.
      if (now - grant.confirmedAt >= RECHECK_AFTER) {
        background.run("recheck a grant", this.#ask(snapshot, purpose).catch(unlessOutage));
      }
      return "yes";
    }
    const allowed = await this.#ask(snapshot, purpose).catch((error) => {
      unlessOutage(error);
      if (inactive?.status === "deleted" || (live && error instanceof TooManyLookups)) return false;
      // Otherwise a sender could keep a revoked grant standing by spending its own share.
      if (stands && !(error instanceof OverBudget && error.ownShare)) return this.#stillStands(snapshot);
      throw error;
    });
    return allowed ? "yesAfterAsking" : "no";
  }

  /** Whether a sender's own account is active. An app with no account always is. */
  async isActive(did: string): Promise<boolean> {
    const { store, clock } = this.#parts;
    const { value: before } = await readRepository(store, did);
    if (!before?.inactive || before.inactive.status === "noPds") return true;
    if (clock.now() < Math.max(before.inactive.holdUntil, this.#inactiveUntil.get(did) ?? 0)) return false;
    // The event that reactivated it may have been lost.
    return await share(this.#pending, did, async () => {
      const deleted = before.inactive?.status === "deleted";
      const account = await this.#parts.askPds(did, {
        purpose: { requester: did, urgent: true },
        ask: (reader) => reader.account(),
      }).catch((error) => {
        if (!deleted || !isRefusal(error, "unavailable")) throw error;
        return undefined;
      });
      if (account?.inactive ?? (deleted && !account?.active)) {
        this.#inactiveUntil.set(did, clock.now() + NO_KEPT);
        return false;
      }
      return await transactOn(store, did, async (tx) => {
        const entry = await readRepository(tx, did);
        if (entry.value?.accountEventAt !== before.accountEventAt) return !entry.value?.inactive;
        writeRepository(tx, entry, { inactive: undefined });
        return true;
      });
    });
  }

  /** Asks the PDS, one request at a time for a pair. An answer is kept briefly, and only until the index learns more. */
  async #ask(snapshot: Snapshot, purpose: Required<Purpose>): Promise<boolean> {
    const { clock } = this.#parts;
    const { recipient, sender } = snapshot;
    const pair = `${recipient} ${sender}`;
    const kept = this.#answers.get(pair);
    if (kept && clock.now() < kept.until && kept.version === versionOf(snapshot)) return kept.allowed;
    return await share(this.#pending, pair, async () => {
      const startedAt = clock.now();
      const look = (): ReturnType<typeof lookUpGrant> => lookUpGrant(this.#parts, snapshot, purpose);
      const { allowed, version } = await (purpose.recheck ? look() : this.#withinLookupLimit(purpose.requester, look));
      this.#answers.set(pair, { allowed, version, until: startedAt + (allowed ? YES_KEPT : NO_KEPT) });
      return allowed;
    });
  }

  /** Only a "no" counts as in vain. Failures have a count of their own, so that an outage never turns into a "no". */
  async #withinLookupLimit<T extends { allowed: boolean }>(requester: string, look: () => Promise<T>): Promise<T> {
    const failures = `failed ${requester}`;
    const failed = this.#vainLookups.peek(failures);
    // Charged first and given back later, so that a burst cannot outrun the count.
    const quota = failed.allowed ? this.#vainLookups.take(requester) : failed;
    if (!quota.allowed) {
      const options = { retryAfter: secondsUntilReset(quota, this.#parts.clock.now()) };
      throw new (failed.allowed ? TooManyLookups : Refusal)(
        "unavailable",
        "Too many PDS lookups in vain: try again later",
        options,
      );
    }
    try {
      const answer = await look();
      if (answer.allowed) this.#vainLookups.refund(requester);
      return answer;
    } catch (error) {
      this.#vainLookups.refund(requester);
      this.#vainLookups.take(failures);
      throw error;
    }
  }

  /** A revocation may have arrived while the PDS was keeping us waiting. */
  async #stillStands(before: Snapshot): Promise<boolean> {
    const { grant, repository } = await readSnapshot(this.#parts.store, before);
    if (!grant.value?.allowed || repository.value?.inactive) return false;
    if (grant.value.confirmedAt > 0) return true;
    throw new Refusal("unavailable", "The PDS cannot answer, and the grant is in doubt: try again later");
  }
}

function unlessOutage(error: unknown): void {
  if (!isRefusal(error, "unavailable")) throw error;
}
