import { LRUCache } from "lru-cache";
import type { Core } from "../../core.ts";
import { MINUTE, SECOND } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { OutboundError } from "../../platform/outbound.ts";
import { type Quota, RateLimiter, secondsUntilReset } from "../../platform/rate_limit.ts";
import { decodeText, isObject, parseJson } from "../../platform/text.ts";

/** Requests to one PDS in five minutes. A PDS allows an address 3,000. */
export const PDS_BUDGET = 2400;
const WINDOW = 5 * MINUTE;
const FAILURES_TO_OPEN = 5;
const OPEN_FOR = 30 * SECOND;
const MAX_REPLY_BYTES = 3 * 1024 * 1024;

/** Healthy PDSes give these for one missing record or account, so they prove nothing and spare the circuit breaker. */
export const UNCLEAR_STATUSES: number[] = [401, 403, 500];

/** On whose account a request is made. */
export interface Purpose {
  /** The DID whose share of the budget pays. Backfill has none. */
  requester?: string;
  /** For a person with a device. Everything else has only half of the budget. */
  urgent: boolean;
  /** For a grant that the index holds. These have a share of their own, which misses cannot spend. */
  recheck?: boolean;
}

/** An answer that is not an outage. `body` is absent when the reply was too large. */
export interface PdsReply {
  status: number;
  body: Record<string, unknown> | undefined;
}

/** How one PDS has been answering this instance. */
export interface PdsHealth {
  endpoint: string;
  requests: number;
  failures: number;
  consecutiveFailures: number;
  /** No request leaves before this time. */
  openUntil: number;
  lastError?: string;
  lastSuccessAt?: number;
}

/** The budget is spent. The PDS itself may be well. */
export class OverBudget extends Refusal {
  /** Whether only the requester's own share is spent. */
  readonly ownShare: boolean;

  constructor(pds: string, { retryAfter, ownShare }: { retryAfter: number; ownShare: boolean }) {
    super("unavailable", `The request budget for the PDS ${pds} is spent: try again later`, { retryAfter });
    this.ownShare = ownShare;
  }
}

/** Every request to a PDS passes here: a deadline, a circuit breaker, and a budget below the PDS's rate limit. */
export class PdsGate {
  readonly #core: Core<"clock" | "outbound">;
  readonly #health = new LRUCache<string, PdsHealth>({ max: 2000 });
  readonly #whole: RateLimiter;
  readonly #spare: RateLimiter;
  readonly #shares: RateLimiter;

  constructor(core: Core<"clock" | "outbound">) {
    this.#core = core;
    const limiter = (count: number): RateLimiter => new RateLimiter([{ count, windowMs: WINDOW }], core.clock);
    this.#whole = limiter(PDS_BUDGET);
    this.#spare = limiter(PDS_BUDGET / 2);
    this.#shares = limiter(PDS_BUDGET / 2);
  }

  /** The PDSes that this instance has called. */
  health(): (PdsHealth & { breaker: "closed" | "open" | "halfOpen" })[] {
    const now = this.#core.clock.now();
    return [...this.#health.values()].map((health) => ({
      ...health,
      breaker: health.openUntil > now ? "open" : health.consecutiveFailures >= FAILURES_TO_OPEN ? "halfOpen" : "closed",
    }));
  }

  /** Makes an XRPC query. Throws `unavailable` when the PDS cannot or must not be asked. */
  async query(url: URL, purpose: Purpose & { trusted?: boolean }): Promise<PdsReply> {
    const { clock, outbound } = this.#core;
    const endpoint = url.origin;
    const health = this.#health.get(endpoint) ??
      { endpoint, requests: 0, failures: 0, consecutiveFailures: 0, openUntil: 0 };
    this.#health.set(endpoint, health);
    const outage = (): Refusal => {
      const retryAfter = Math.max(1, Math.ceil((health.openUntil - clock.now()) / SECOND));
      return new Refusal("unavailable", `The PDS cannot answer: ${health.lastError}`, { retryAfter });
    };
    if (health.openUntil > clock.now()) throw outage();
    this.#charge(endpoint, purpose);
    // After a pause, this one request finds out whether the PDS is back. The others are refused until it has.
    if (health.consecutiveFailures >= FAILURES_TO_OPEN) health.openUntil = clock.now() + OPEN_FOR;
    health.requests++;
    try {
      const { status, body } = await outbound.fetch(url, { trusted: purpose.trusted, maxBytes: MAX_REPLY_BYTES });
      if (status === 429) health.openUntil = clock.now() + OPEN_FOR;
      const json = body && parseJson(decodeText(body));
      const answered = status === 200 ? !body || isObject(json) : [400, 404, 501, ...UNCLEAR_STATUSES].includes(status);
      if (!answered) throw new OutboundError("network", `${url.host} answered ${status === 200 ? "no JSON" : status}`);
      Object.assign(health, { consecutiveFailures: 0, openUntil: 0 });
      if (!UNCLEAR_STATUSES.includes(status)) health.lastSuccessAt = clock.now();
      else Object.assign(health, { failures: health.failures + 1, lastError: `${url.host} answered ${status}` });
      return { status, body: isObject(json) ? json : body && {} };
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      health.failures++;
      health.lastError = error.message;
      if (++health.consecutiveFailures >= FAILURES_TO_OPEN) health.openUntil = clock.now() + OPEN_FOR;
      throw outage();
    }
  }

  #charge(pds: string, { requester, urgent, recheck = false }: Purpose): void {
    const heed = (quota: Quota, ownShare: boolean): void => {
      if (quota.allowed) return;
      throw new OverBudget(pds, { retryAfter: secondsUntilReset(quota, this.#core.clock.now()), ownShare });
    };
    heed(this.#whole.peek(pds), false);
    if (!urgent) heed(this.#spare.peek(pds), false);
    // So one requester gets at most three quarters of the budget, and of its spare half.
    const cost = !recheck ? 2 : urgent ? 1 : 4;
    if (requester) heed(this.#shares.take(`${pds} ${requester} ${recheck}`, cost), true);
    this.#whole.take(pds);
    if (!urgent) this.#spare.take(pds);
  }
}
