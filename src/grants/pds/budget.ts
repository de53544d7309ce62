import { LRUCache } from "lru-cache";
import type { Core } from "../../core.ts";
import { MINUTE } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { randomToken } from "../../platform/ids.ts";
import { measure, type Rule, secondsUntilReset, spend, type Usage } from "../../platform/rate_limit.ts";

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

/** What all instances have lately asked of one host. */
interface Spent {
  usage: Usage;
  /** The last commits, so that one that only seemed to fail is not counted again. */
  commits: string[];
  keepUntil: number;
}

interface Wish {
  rules: Rule[];
  resolve(): void;
  reject(error: unknown): void;
}

/** Keeps the requests of all instances to each host below its rate limit. Requesters' shares are counted by each alone. */
export class Budget {
  readonly #core: Core<"store" | "clock">;
  readonly #shares = new LRUCache<string, Usage>({ max: 20_000 });
  /** Each host's row as last seen. It errs towards too little, so it can refuse without a read. */
  readonly #seen = new LRUCache<string, Usage>({ max: 2000 });
  /** For each host that has a commit under way: the requests that will share the next. */
  readonly #wishes = new Map<string, Wish[]>();

  constructor(core: Core<"store" | "clock">) {
    this.#core = core;
  }

  /** Counts one request against a budget of `size`, or throws `OverBudget`. */
  async take(host: string, size: number, { rank, requester, unreachable }: Purpose): Promise<void> {
    const { stopAt, most } = RANKS[rank];
    const rule = (name: string, share: number): Rule => ({ name, count: Math.round(size * share), windowMs: WINDOW });
    const rules = [rule("all", stopAt), rule(rank, most)];
    if (unreachable) rules.push(rule("unreachable", most * UNREACHABLE_SHARE));
    this.#spend(host, rules, this.#seen.get(host));
    const key = `${host} ${rank} ${requester}`;
    if (requester) {
      this.#shares.set(key, this.#spend(host, [rule(rank, most * REQUESTER_SHARE)], this.#shares.get(key)));
    }
    await new Promise<void>((resolve, reject) => {
      const wishes = this.#wishes.get(host);
      if (wishes) return void wishes.push({ rules, resolve, reject });
      this.#wishes.set(host, [{ rules, resolve, reject }]);
      this.#grantAll(host);
    });
  }

  async #grantAll(host: string): Promise<void> {
    const waiting = this.#wishes.get(host)!;
    while (waiting.length > 0) {
      const wishes = waiting.splice(0);
      const refusals = await this.#commit(host, wishes).catch((error) => wishes.map(() => error));
      wishes.forEach(({ resolve, reject }, index) => refusals[index] ? reject(refusals[index]) : resolve());
    }
    this.#wishes.delete(host);
  }

  /** Stores the requests that fit, and gives the refusal of each that does not. */
  #commit(host: string, wishes: Wish[]): Promise<unknown[]> {
    const { store, clock } = this.#core;
    const commit = randomToken().slice(0, 8);
    let refusals: unknown[] = [];
    return store.transact(async (tx) => {
      const { key, value } = await tx.get<Spent>(["budget", host]);
      let usage = value?.usage ?? {};
      this.#seen.set(host, usage);
      if (value?.commits.includes(commit)) return refusals;
      refusals = wishes.map(({ rules }) => {
        try {
          return void (usage = this.#spend(host, rules, usage));
        } catch (refusal) {
          return refusal;
        }
      });
      const commits = [commit, ...value?.commits ?? []].slice(0, 8);
      if (refusals.includes(undefined)) tx.set<Spent>(key, { usage, commits, keepUntil: clock.now() + WINDOW });
      return refusals;
    });
  }

  /** The usage after one more request. Throws if it does not fit. */
  #spend(host: string, rules: Rule[], usage: Usage = {}): Usage {
    const now = this.#core.clock.now();
    const quota = measure(rules, usage, { now });
    if (!quota.allowed) throw new OverBudget(host, secondsUntilReset(quota, now));
    return spend(rules, usage, { now });
  }
}
