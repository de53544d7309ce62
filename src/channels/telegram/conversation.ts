import * as v from "valibot";
import { listGrants } from "../../grants/index/grant_index.ts";
import type { Names } from "../../identity/names.ts";
import { DAY } from "../../platform/clock.ts";
import type { Platform } from "../../platform/platform.ts";
import { cutText } from "../../platform/text.ts";
import { readAppPreferences } from "../../recipients/app_preferences.ts";
import { accountsAt, readRecipient } from "../../recipients/recipient.ts";
import { denyRequest } from "../../recipients/requests.ts";
import { chatEndpoint, redeemLinkCode, unlinkTelegram } from "./linking.ts";
import { DENY_PREFIX } from "./send.ts";
import { ownWording } from "../../delivery/own_wording.ts";
import type { BotApi } from "./bot_api.ts";

const CHAT = v.object({
  id: v.pipe(v.number(), v.safeInteger()),
  type: v.string(),
  username: v.optional(v.string()),
  first_name: v.optional(v.string()),
});
const UPDATE = v.object({
  update_id: v.pipe(v.number(), v.safeInteger()),
  message: v.optional(v.object({ chat: CHAT, text: v.optional(v.string(), "") })),
  callback_query: v.optional(v.object({
    id: v.string(),
    data: v.optional(v.string(), ""),
    message: v.optional(v.object({ chat: CHAT, message_id: v.number() })),
  })),
});
type Update = v.InferOutput<typeof UPDATE>;

/** What the bot needs to answer people. */
export interface Conversation extends Platform {
  api: BotApi;
  names: Names;
  publicUrl: string;
}

/** Acts on one update from Telegram, unless it has been seen. When this throws, Telegram will send it again. */
export async function handleUpdate(conversation: Conversation, json: unknown): Promise<void> {
  const { store, clock, api, log } = conversation;
  const parsed = v.safeParse(UPDATE, json);
  if (!parsed.success) return;
  const { update_id: id, message, callback_query: callback } = parsed.output;
  const key = ["telegramUpdate", `${id}`];
  if ((await store.get(key)).value) return;
  const calls = callback
    ? await answerCallback(conversation, callback)
    // In a group, others would read along and could press Deny.
    : message?.chat.type === "private"
    ? [{ method: "sendMessage", chat_id: message.chat.id, text: await answerMessage(conversation, message) }]
    : [];
  await store.transact((tx) => tx.set(key, { keepUntil: clock.now() + 2 * DAY }));
  for (const { method, ...parameters } of calls) {
    await api.demand(method, parameters).catch((error) =>
      log.warn("Cannot answer on Telegram", { error: error.message })
    );
  }
}

async function wordingFor({ store }: Conversation, did: string | undefined): Promise<ReturnType<typeof ownWording>> {
  return ownWording(did ? (await readRecipient(store, did)).value : null);
}

async function answerMessage(
  conversation: Conversation,
  { chat, text }: NonNullable<Update["message"]>,
): Promise<string> {
  const { store, names, publicUrl } = conversation;
  const endpoint = chatEndpoint(chat.id);
  const [, command, code] = /^\/(\w+)(?:@\w+)?(?:\s+(\S+))?/.exec(text) ?? [];
  if (command === "start" && code) {
    const name = cutText(chat.username ? `@${chat.username}` : chat.first_name ?? "", 64, (part) => part.length);
    const did = await redeemLinkCode(store, code, { endpoint, name });
    const wording = await wordingFor(conversation, did);
    return did ? wording.linked(await names.nameOf(did)) : wording.linkExpired;
  }
  const accounts = await accountsAt(store, endpoint);
  const wording = await wordingFor(conversation, accounts[0]);
  if (command === "stop") {
    for (const did of accounts) await unlinkTelegram(store, did);
    return wording.stopped;
  }
  if (command !== "list" || accounts.length === 0) return wording.help(publicUrl);
  const lists = await Promise.all(accounts.map(async (recipient) => {
    const { rows } = await listGrants(store, recipient, { limit: 100 });
    const apps = await Promise.all(
      rows.map(async ({ key: [, , sender] }) =>
        (await readAppPreferences(store, { recipient, sender: sender! })).blocked ? [] : await names.nameOf(sender!)
      ),
    );
    return wording.apps(await names.nameOf(recipient), apps.flat());
  }));
  return cutText(lists.join("\n\n"), 4096, (part) => part.length);
}

async function answerCallback(
  conversation: Conversation,
  { id, data, message }: NonNullable<Update["callback_query"]>,
): Promise<({ method: string } & Record<string, unknown>)[]> {
  // Until a callback is answered, the button spins.
  const answer = { method: "answerCallbackQuery", callback_query_id: id };
  const accounts = message && data.startsWith(DENY_PREFIX)
    ? await accountsAt(conversation.store, chatEndpoint(message.chat.id))
    : [];
  if (accounts.length === 0) return [answer];
  for (const did of accounts) await denyRequest(conversation.store, did, data.slice(DENY_PREFIX.length));
  return [
    { ...answer, text: (await wordingFor(conversation, accounts[0])).denied },
    { method: "editMessageReplyMarkup", chat_id: message!.chat.id, message_id: message!.message_id },
  ];
}
