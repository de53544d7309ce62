import { LRUCache } from "lru-cache";
import { type Clock, MINUTE } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { measure, secondsUntilReset, spend, type Usage } from "../../platform/rate_limit.ts";

/** Requests to one PDS in five minutes. A PDS allows an address 3,000. */
export const PDS_BUDGET = 2400;
/** Lookups in the PLC directory on behalf of those requests, in five minutes. */
export const DIRECTORY_BUDGET = 15_000;
const WINDOW = 5 * MINUTE;

/**
 * The order in which a budget is given out. Each kind of request stops when all kinds together have used `stopAt` of it,
 * which leaves the rest to those above, or when it has used `most` by itself.
 */
const RANKS = {
  /** A notification waits for the answer. */
  send: { stopAt: 1, most: 1 },
  /** A person has changed their own records, or added a device. */
  person: { stopAt: 1, most: 1 / 2 },
  recheck: { stopAt: 5 / 6, most: 5 / 8 },
  /** The index has no grant. Anyone can cause these. */
  miss: { stopAt: 3 / 4, most: 1 / 4 },
  backfill: { stopAt: 1 / 2, most: 1 / 2 },
};
/** Of what its kind may use, so that one app never shuts out the others. */
const REQUESTER_SHARE = 3 / 4;
/** Of the misses, for people whom nothing here could reach anyway. */
const UNREACHABLE_SHARE = 1 / 2;

/** Why a request is made, and on whose account. */
export interface Purpose {
  rank: keyof typeof RANKS;
  requester?: string;
  /** It is about a person who has no target here. */
  unreachable?: boolean;
}

/** The budget is spent. The host itself may be well. */
export class OverBudget extends Refusal {
  constructor(readonly host: string, retryAfter: number) {
    super("unavailable", `The request budget for ${host} is spent: try again later`, { retryAfter });
  }
}

/** Keeps our requests to each host below its rate limit. */
export class Budget {
  readonly #used = new LRUCache<string, Usage>({ max: 20_000 });
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Counts one request against a budget of `size`, or throws `OverBudget`. */
  take(host: string, size: number, { rank, requester, unreachable }: Purpose): void {
    const { stopAt, most } = RANKS[rank];
    const shares = { all: stopAt, [rank]: most };
    if (requester) shares[`${rank} ${requester}`] = most * REQUESTER_SHARE;
    if (unreachable) shares[`${rank} unreachable`] = most * UNREACHABLE_SHARE;
    const now = this.#clock.now();
    const spent = Object.entries(shares).map(([name, share]) => {
      const [rules, usage] = [
        [{ count: Math.round(size * share), windowMs: WINDOW }],
        this.#used.get(`${host} ${name}`) ?? {},
      ];
      const quota = measure(rules, usage, { now });
      if (!quota.allowed) throw new OverBudget(host, secondsUntilReset(quota, now));
      return [`${host} ${name}`, spend(rules, usage, { now })] as const;
    });
    for (const [key, usage] of spent) this.#used.set(key, usage);
  }
}
