import type { Core } from "../core.ts";
import { readRepository, transactOn, writeRepository } from "../grants/index/grant_index.ts";
import { DIRECTORY } from "../grants/pds/ask_pds.ts";
import { type Budget, DIRECTORY_BUDGET } from "../grants/pds/budget.ts";
import { PdsQueue } from "../grants/pds/pds_queue.ts";
import type { DidResolver } from "../identity/did_resolver.ts";
import type { Loop } from "../platform/background.ts";
import { DAY, HOUR, MINUTE } from "../platform/clock.ts";
import { mapConcurrently } from "../platform/concurrency.ts";
import { isRefusal, Refusal } from "../platform/errors.ts";
import { RateLimiter } from "../platform/rate_limit.ts";
import type { Pair } from "../recipients/app_preferences.ts";
import { readRecipient } from "../recipients/recipient.ts";
import { NEWS, type SubscriberNews } from "../recipients/subscriber_news.ts";
import type { Key } from "../storage/engines/engine.ts";
import type { Row } from "../storage/store.ts";
import type { Transaction } from "../storage/transaction.ts";
import { callApp, callbackUrl, type Caller } from "./call.ts";
import { allowedSenders, type Callback, isSubscribed, readCallback } from "./subscription.ts";

const GIVE_UP_AFTER = DAY;
const MAX_RETRY = 30 * MINUTE;
/** Far longer than clocks differ, or than news of one change can take to come twice. */
const REMEMBER_FOR = HOUR;
const NEWS_AT_ONCE = 100;
/** DID documents fetched for one person's apps, who can name any host in a record. */
const LOOKUPS = [{ count: 100, windowMs: MINUTE }];

interface Job extends Pair {
  id: string;
}

interface Parts extends Core, Caller {
  dids: DidResolver;
  budget: Budget;
  /** How often to look for work that other instances left. */
  pollMs: number;
}

/**
 * Tells apps who subscribes to them, with `pub.atmo.notify.subscriberChanged`. News of a change becomes at most one job
 * for each pair, in its app's own line, and the job tells what holds when it runs. So calls never overtake each other.
 */
export class Callbacks {
  readonly #parts: Parts;
  readonly #news: Loop;
  readonly #jobs: PdsQueue<Job>;
  readonly #lookups: RateLimiter;
  /** The latest `changedAt` of the rows that were erased, which someone who comes straight back must still exceed. */
  #erasedUpTo = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#lookups = new RateLimiter(LOOKUPS, parts.clock);
    this.#news = parts.background.loop("read the news of subscribers", () => this.#readNews());
    this.#jobs = new PdsQueue<Job>({
      ...parts,
      name: "callback",
      spacingMs: () => 0,
      maxRestMs: MINUTE,
      maxRetryMs: MAX_RETRY,
      run: (job) => this.#run(job),
    });
  }

  /** From now on, acts at once on the news that this instance stores. */
  start(): void {
    this.#parts.store.onSet(NEWS, () => this.#news.wake());
  }

  /** Looks for work now, and from then on. */
  wake(): void {
    this.#news.wake();
    this.#jobs.wake();
  }

  /** Makes the calls that are due. */
  async drain(): Promise<void> {
    await this.#news.step();
    await this.#jobs.drain();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#news.stop(), this.#jobs.stop()]);
  }

  async #readNews(): Promise<number> {
    const { store, closing, pollMs } = this.#parts;
    while (!closing.aborted) {
      const rows = await store.firstRows<SubscriberNews>(NEWS, { limit: NEWS_AT_ONCE });
      await Promise.all(rows.map((row) => this.#actOn(row)));
      if (rows.length < NEWS_AT_ONCE) break;
    }
    return pollMs;
  }

  async #actOn({ key, value: { recipient, senders, was } }: Row<SubscriberNews>): Promise<void> {
    const apps = (senders ?? await this.#appsOfNewcomer(recipient)).filter((sender) => sender !== recipient);
    await mapConcurrently(apps, 10, (sender) => this.#owe({ recipient, sender }, { was, news: key }));
    await this.#parts.store.transact((tx) => tx.delete(key));
  }

  async #appsOfNewcomer(did: string): Promise<string[]> {
    const { store, clock } = this.#parts;
    // A grant that is being written may still take them for a stranger. It depends on this row, so it now starts over.
    await transactOn(store, did, async (tx) => {
      const entry = await readRepository(tx, did);
      writeRepository(tx, entry, { keepUntil: entry.value ? entry.value.keepUntil : clock.now() + MINUTE });
    });
    return await allowedSenders(store, did);
  }

  /** Sees to it that a pair has a job, if its app may believe what is no longer so. */
  #owe(pair: Pair, { was, news }: { was: boolean; news: Key }): Promise<void> {
    const { store, clock, dids, nextTid } = this.#parts;
    return store.transact(async (tx) => {
      const [{ key, value: row }, unread, enabled] = await Promise.all([
        readCallback(tx, pair),
        tx.get(news),
        isSubscribed(store, pair),
      ]);
      if (!unread.value) return;
      if (row?.owed) {
        const owed = { ...row.owed, changes: row.owed.changes + 1, since: clock.now() };
        return tx.set<Callback>(key, { ...row, owed });
      }
      if (enabled === (row?.last?.enabled ?? was)) {
        if (row && !(await readRecipient(tx, pair.recipient)).value) this.#erase(tx, key, row);
        return;
      }
      const document = dids.cached(pair.sender);
      if (!row && document && document.callbackEndpoint === undefined) return;
      const id = nextTid();
      tx.set<Callback>(key, { last: row?.last, owed: { job: id, changes: 0, since: clock.now() } });
      this.#jobs.add(tx, { ...pair, id }, pair.sender);
    }, { turn: `callback ${pair.recipient} ${pair.sender}` });
  }

  async #run(job: Job): Promise<void> {
    const { store, clock, log } = this.#parts;
    const { owed } = (await readCallback(store, job)).value ?? {};
    if (owed?.job !== job.id) return;
    try {
      const url = await this.#urlOf(job);
      const call = url && await this.#begin(job);
      if (call) await callApp(this.#parts, url, { ...job, ...call });
    } catch (error) {
      if (!isRefusal(error, "unavailable") || clock.now() - owed.since < GIVE_UP_AFTER) throw error;
      log.warn("Gave up calling an app back", { sender: job.sender, error: error.message });
    }
    await this.#end(job, owed.changes);
  }

  async #urlOf({ recipient, sender }: Pair): Promise<URL | undefined> {
    const { dids, budget } = this.#parts;
    const beforeFetch = async (): Promise<void> => {
      if (!this.#lookups.take(recipient).allowed) throw new Refusal("unavailable", "Too many apps to look up at once");
      if (sender.startsWith("did:plc:")) {
        await budget.take(DIRECTORY, DIRECTORY_BUDGET, { rank: "recheck", requester: recipient });
      }
    };
    try {
      return callbackUrl((await dids.resolve(sender, { beforeFetch })).callbackEndpoint);
    } catch (error) {
      if (isRefusal(error, "notFound")) return undefined;
      throw error;
    }
  }

  /** Stores what the app is about to be told, unless it knows. A repeated call keeps its `changedAt`. */
  #begin(job: Job): Promise<Callback["last"]> {
    return this.#parts.store.transact(async (tx) => {
      const [{ key, value: row }, enabled] = await Promise.all([readCallback(tx, job), isSubscribed(tx, job)]);
      if (row?.owed?.job !== job.id) return undefined;
      if (row.last?.enabled === enabled) return row.last.ended ? undefined : row.last;
      const changedAt = Math.max(row.owed.since, (row.last?.changedAt ?? this.#erasedUpTo) + 1);
      const last = { enabled, changedAt, ended: false };
      tx.set<Callback>(key, { ...row, last });
      return last;
    });
  }

  /** Ends a job, and hands on to a new one if there has been more news than the `changes` that it knew of. */
  #end(job: Job, changes: number): Promise<void> {
    const { store, clock, nextTid } = this.#parts;
    return store.transact(async (tx) => {
      const [{ key, value: row }, person] = await Promise.all([
        readCallback(tx, job),
        readRecipient(tx, job.recipient),
      ]);
      if (row?.owed?.job !== job.id) return;
      const last = row.last && { ...row.last, ended: true };
      if (row.owed.changes !== changes) {
        const id = nextTid();
        tx.set<Callback>(key, { last, owed: { ...row.owed, job: id } });
        this.#jobs.add(tx, { ...job, id }, job.sender);
      } else if (last && person.value) tx.set<Callback>(key, { last, keepUntil: clock.now() + REMEMBER_FOR });
      else this.#erase(tx, key, row);
    });
  }

  #erase(tx: Transaction, key: Key, { last }: Callback): void {
    this.#erasedUpTo = Math.max(this.#erasedUpTo, last?.changedAt ?? 0);
    tx.delete(key);
  }
}
