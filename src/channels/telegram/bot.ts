import type { Loop } from "../../platform/background.ts";
import { MINUTE, SECOND } from "../../platform/clock.ts";
import { inTurn } from "../../platform/concurrency.ts";
import { isRefusal } from "../../platform/errors.ts";
import { fingerprint } from "../../platform/ids.ts";
import { isObject } from "../../platform/text.ts";
import { createLinkCode } from "./linking.ts";
import { type Conversation, handleUpdate } from "./conversation.ts";

/** Where Telegram posts updates. */
export const WEBHOOK_PATH = "/telegram/webhook";

const UPDATE_KINDS = ["message", "callback_query"];
/** Telegram refuses a webhook on any other. The empty one is 443. */
const WEBHOOK_PORTS = ["", "80", "88", "8443"];
const LONG_POLL_SECONDS = 20;
/** Telegram serves one `getUpdates` at a time, so one instance polls, under a lease. */
const POLL_LEASE = 40 * SECOND;
const POLL_KEY = ["telegramPoller"];

/** The bot's side of Telegram: by webhook where Telegram can post to the server, and by polling otherwise. */
export class TelegramBot {
  /** What Telegram has to send with each update. All instances derive the same. */
  readonly webhookSecret: string;
  readonly #conversation: Conversation;
  readonly #loop: Loop;
  readonly #turns = new Map<string, Promise<unknown>>();
  #username: string | undefined;
  #offset: number | undefined;
  #webhookDeleted = false;

  constructor(conversation: Conversation, token: string) {
    const { background, publicUrl, closing, log } = conversation;
    this.#conversation = conversation;
    this.webhookSecret = fingerprint("webhook", token);
    const { protocol, port } = new URL(publicUrl);
    const reachable = protocol === "https:" && WEBHOOK_PORTS.includes(port);
    if (protocol === "https:" && !reachable) {
      log.info("Polling Telegram, which posts to ports 443, 80, 88 and 8443 only", { port });
    }
    const step = (): Promise<number> => reachable ? this.#setWebhook() : this.#poll();
    this.#loop = background.loop("listen to Telegram", () =>
      step().catch((error) => {
        if (!isRefusal(error, "unavailable")) throw error;
        if (!closing.aborted) log.warn("Cannot listen to Telegram", { error: error.message });
        return MINUTE / 4;
      }));
  }

  start(): void {
    this.#loop.wake();
  }

  async stop(): Promise<void> {
    const { store, instance } = this.#conversation;
    await this.#loop.stop();
    if (!this.#webhookDeleted) return;
    await store.transact(async (tx) => {
      if ((await tx.get<{ holder: string }>(POLL_KEY)).value?.holder === instance) tx.delete(POLL_KEY);
    });
  }

  /** A deep link that connects a chat to `did`. */
  async createLink(did: string): Promise<{ url: string; expiresAt: number }> {
    this.#username ??= (await this.#conversation.api.demand("getMe", {}) as { username: string }).username;
    const { code, expiresAt } = await createLinkCode(this.#conversation, did);
    return { url: `https://t.me/${this.#username}?start=${code}`, expiresAt };
  }

  /** Acts on an update. A repeat waits for the original, and then finds it done. */
  receive(update: unknown): Promise<void> {
    const id = isObject(update) && typeof update.update_id === "number" ? update.update_id : 0;
    return inTurn(this.#turns, `${id}`, () => handleUpdate(this.#conversation, update));
  }

  async #setWebhook(): Promise<number> {
    const { api, publicUrl } = this.#conversation;
    const url = publicUrl + WEBHOOK_PATH;
    await api.demand("setWebhook", { url, secret_token: this.webhookSecret, allowed_updates: UPDATE_KINDS });
    return Infinity;
  }

  async #poll(): Promise<number> {
    const { api, store, clock, instance, closing } = this.#conversation;
    const wait = await store.transact(async (tx) => {
      const { value: lease } = await tx.get<{ holder: string; keepUntil: number }>(POLL_KEY);
      if (lease && lease.holder !== instance) return lease.keepUntil - clock.now();
      tx.set(POLL_KEY, { holder: instance, keepUntil: clock.now() + POLL_LEASE });
      return 0;
    });
    if (wait > 0 || closing.aborted) return wait;
    // `getUpdates` fails while a webhook is set.
    if (!this.#webhookDeleted) await api.demand("deleteWebhook", {});
    this.#webhookDeleted = true;
    const parameters = { offset: this.#offset, timeout: LONG_POLL_SECONDS, allowed_updates: UPDATE_KINDS };
    const options = { timeoutMs: (LONG_POLL_SECONDS + 10) * SECOND, signal: closing };
    const updates = await api.demand("getUpdates", parameters, options);
    for (const update of Array.isArray(updates) ? updates.filter(isObject) : []) {
      await this.receive(update);
      this.#offset = Number(update.update_id) + 1;
    }
    return Array.isArray(updates) && updates.length > 0 ? 0 : SECOND;
  }
}
