import { createHttpHandler, type HttpHandler } from "./api/http/handler.ts";
import type { Services } from "./api/services.ts";
import { Authenticator } from "./auth/authenticator.ts";
import type { Config } from "./settings/config.ts";
import { combineChannels } from "./channels/channel.ts";
import { Encryptor } from "./channels/web_push/encryptor.ts";
import { createTelegram } from "./channels/telegram/send.ts";
import { createVapidSigner, loadVapidKeys } from "./channels/web_push/vapid.ts";
import { createWebPush } from "./channels/web_push/channel.ts";
import { Consent } from "./delivery/consent.ts";
import { Courier } from "./delivery/send/attempt.ts";
import { Dispatcher } from "./delivery/send/dispatcher.ts";
import { eraseAccount } from "./delivery/erase.ts";
import { Outbox, PRODUCTION } from "./delivery/send/outbox.ts";
import { TelegramBot } from "./channels/telegram/bot.ts";
import { BotApi } from "./channels/telegram/bot_api.ts";
import { Backfill } from "./grants/backfill/backfill.ts";
import { GrantChecker } from "./grants/grant_checker.ts";
import { KnownAccounts } from "./grants/index/known_accounts.ts";
import { PdsGate } from "./grants/pds/pds_gate.ts";
import { Subscriber } from "./grants/stream/subscriber.ts";
import { RepositorySync } from "./grants/pds/sync.ts";
import { DidResolver } from "./identity/did_resolver.ts";
import { Names } from "./identity/names.ts";
import { InstanceMetrics } from "./operations/instance_metrics.ts";
import { Roles } from "./operations/roles.ts";
import { Statistics } from "./operations/statistics.ts";
import { Background } from "./platform/background.ts";
import { type Clock, MINUTE, SECOND, within } from "./platform/clock.ts";
import { createTidSource, randomToken } from "./platform/ids.ts";
import type { Logger } from "./platform/log.ts";
import type { Engine } from "./storage/engines/engine.ts";
import { Outbound } from "./platform/outbound.ts";
import type { Platform } from "./platform/platform.ts";
import { Store } from "./storage/store.ts";
import { ensureStoredFormat } from "./storage/stored_format.ts";

/** How often idle loops touch KV. On Deno Deploy that is the bill, and the cron looks for jobs. */
const PACE = {
  own: { renewMs: 3 * SECOND, leaseMs: 10 * SECOND, outboxMs: 2 * SECOND, jobsMs: 5 * SECOND, knownMs: 0 },
  deploy: { renewMs: 20 * SECOND, leaseMs: 55 * SECOND, outboxMs: 24 * SECOND, jobsMs: Infinity, knownMs: MINUTE },
};
/** A cron run must end before the next is due, or that one is skipped. */
const CATCH_UP_BUDGET = 45 * SECOND;
// Deno Deploy sends SIGKILL five seconds after SIGINT.
const TIME_TO_FINISH = 2 * SECOND;
const TIME_TO_RELEASE = SECOND;

export type { Services };

/** The world outside the app. */
export interface Surroundings {
  engine: Engine;
  clock: Clock;
  log: Logger;
  /** With more than one, encryption gets a thread of its own. */
  cores?: number;
}

/** One instance of the server. */
export interface App {
  services: Services;
  handle: HttpHandler;
  /** Starts the background work: the stream, the outbox and backfill jobs. */
  start(): void;
  /** Catches up on the stream, works off what is due, and returns. */
  catchUp(): Promise<void>;
  /** Finishes or releases all work, within three seconds. */
  stop(): Promise<void>;
}

/** Wires the parts together. Nothing runs until `start` or a request. */
export async function createApp(config: Config, { engine, clock, log, cores = 1 }: Surroundings): Promise<App> {
  const store = new Store(engine, clock);
  const outbound = new Outbound({ clock, devMode: config.devMode, devHosts: config.devHosts });
  const background = new Background(clock, log);
  const nextTid = createTidSource(() => clock.now());
  const closing = new AbortController();
  const platform: Platform = {
    store,
    clock,
    log,
    outbound,
    background,
    nextTid,
    instance: randomToken(),
    closing: closing.signal,
  };
  await ensureStoredFormat(store);
  const vapidKeys = config.vapidKeys ?? await loadVapidKeys(store);
  const pace = config.deploy ? PACE.deploy : PACE.own;
  // All previews share one database, so they leave the stream and jobs alone, and each has its own outbox.
  const timeline = config.deploy?.timeline ?? PRODUCTION;
  const preview = config.deploy?.preview ?? false;

  const statistics = new Statistics(platform);
  const metrics = new InstanceMetrics(platform);
  const roles = new Roles(store, config.adminDids);

  const dids = new DidResolver({ outbound, clock, plcUrl: config.plcUrl, devMode: config.devMode });
  const names = new Names(platform, dids);
  const authenticator = new Authenticator(platform, {
    dids,
    publicUrl: config.publicUrl,
    serviceDid: config.serviceDid,
  });

  const gate = new PdsGate(platform);
  const access = { ...platform, dids, gate, statistics, known: new KnownAccounts(platform, pace.knownMs) };
  const sync = new RepositorySync(access, (did) => eraseAccount(store, did));
  const backfill = new Backfill(access, { sync, relayUrl: config.relayUrl, pollMs: pace.jobsMs });
  const subscriber = new Subscriber(access, {
    ...pace,
    hosts: preview ? [] : config.jetstreamUrls,
    onIdentity: (did) => names.forget(did),
    onJobQueued: () => backfill.wake(),
  });
  const grants = new GrantChecker(access, { trust: () => subscriber.trust(), vainLookups: config.limits.lookups });

  const consent = new Consent(store, { grants, senderPolicy: config.senderPolicy });
  const outbox = new Outbox(platform, timeline);
  const encryptor = new Encryptor({ log, cores });
  const webPush = createWebPush(platform, {
    policy: config,
    encryptor,
    authorize: createVapidSigner(vapidKeys, { subject: config.vapidSubject, clock }),
    inboxUrl: `${config.publicUrl}/`,
  });
  const { telegramToken, publicUrl, serviceDid } = config;
  const api = telegramToken ? new BotApi(outbound, telegramToken) : undefined;
  const bot = api && new TelegramBot({ ...platform, api, names, publicUrl }, telegramToken!);
  const carriers = { ...platform, outbox, consent, statistics, serviceDid, pairRules: config.limits.pair };
  const courier = new Courier({ ...carriers, names, channel: combineChannels(webPush, createTelegram(api)) });
  const dispatcher = new Dispatcher(platform, { outbox, courier, pollMs: pace.outboxMs });
  const notifier = { ...carriers, dispatcher };

  const parts = { config, authenticator, dids, names, gate, sync, subscriber, backfill, notifier, bot };
  const services: Services = { ...platform, ...parts, roles, statistics, metrics, vapidPublicKey: vapidKeys.publicKey };
  return {
    services,
    handle: createHttpHandler(services, new URL("../static/", import.meta.url)),
    start() {
      metrics.start();
      dispatcher.wake();
      // A bot has one webhook.
      if (timeline === PRODUCTION) bot?.start();
      if (preview) return;
      subscriber.start();
      backfill.wake();
    },
    async catchUp() {
      const deadline = clock.now() + CATCH_UP_BUDGET;
      // Revocations come first, so that nothing is sent against one.
      if (!preview) await subscriber.catchUp(deadline - CATCH_UP_BUDGET / 2);
      const work = Promise.all([dispatcher.drain(deadline), preview || backfill.drain()]);
      await within(clock, deadline - clock.now(), work, () => undefined);
    },
    async stop() {
      closing.abort();
      const stopping = [subscriber, dispatcher, backfill, metrics, ...bot ? [bot] : []].map((part) =>
        background.run("stop cleanly", part.stop())
      );
      await within(clock, TIME_TO_FINISH, Promise.all(stopping), () => undefined);
      encryptor.close();
      outbound.close();
      background.run("save statistics", Promise.all(stopping).then(() => statistics.stop()));
      await within(clock, TIME_TO_RELEASE, background.idle(), () => undefined);
    },
  };
}
