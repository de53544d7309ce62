import type { Core } from "../../core.ts";
import type { Names } from "../../identity/names.ts";
import { SECOND } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { cutText, escapeHtml } from "../../platform/text.ts";
import type { Config } from "../../settings/config.ts";
import { type Channel, type Message, type Outcome, SEND_DEADLINE } from "../channel.ts";
import { TelegramBot, WEBHOOK_PATH } from "./bot.ts";
import { BotApi, type BotReply, type ParametersOf } from "./bot_api.ts";
import { DENY_PREFIX, handleUpdate } from "./conversation.ts";
import { eraseLinkCodes } from "./linking.ts";
import { wordingFor } from "./wording.ts";

/** Telegram takes 4,096 UTF-16 units, not counting markup. The rest is for the links. */
const MAX_TITLE = 500;
const MAX_BODY = 2900;

type Parts = Omit<Core, "nextTid"> & { names: Names; config: Config };

/** Delivers to Telegram chats. Without a bot, a chat that was linked earlier fails with the reason. */
export function openTelegram(
  { store, clock, log, outbound, background, instance, closing, names, config }: Parts,
): Channel & { bot: TelegramBot | undefined } {
  const { telegramToken: token, publicUrl, deploy } = config;
  const api = token ? new BotApi(outbound, token) : undefined;
  const bot = api && new TelegramBot({ store, clock, log, background, instance, closing, api }, {
    publicUrl,
    onUpdate: (update) => handleUpdate({ store, clock, log, api, names, publicUrl }, update),
  });
  return {
    bot,
    // The name of a chat is its address.
    labelOf: () => "Telegram",
    serviceOf: () => "telegram",
    // Telegram takes about one message a second for a chat, and 30 in all.
    lanesOf: (
      { endpoint },
    ) => [{ name: `telegram ${endpoint}`, width: 1 }, { name: "telegram", width: 10, perSecond: 25 }],
    async send({ endpoint }, message): Promise<Outcome> {
      if (!api) {
        return { result: "failed", failure: { error: "Unauthorized", reason: "TELEGRAM_BOT_TOKEN is not set" } };
      }
      return judge(await api.call("sendMessage", render(+endpoint, message), { timeoutMs: SEND_DEADLINE }));
    },
    erase: (did) => eraseLinkCodes(store, did),
    routes: {
      [`POST ${WEBHOOK_PATH}`](request, readBody): Promise<Response> {
        if (!bot) throw new Refusal("notFound", "This server has no Telegram bot");
        return bot.answerWebhook(request, readBody);
      },
    },
    // A bot has one webhook, so Deno Deploy's branches and previews leave it to production.
    start: () => void ((deploy?.timeline ?? "production") === "production" && bot?.start()),
    stop: () => bot?.stop(),
  };
}

function render(chatId: number, message: Message): ParametersOf<"sendMessage"> {
  const { delivery, senderName, content: { title, body, link, thread, actions = [] } } = message;
  const wording = wordingFor(message);
  const isRequest = delivery.own === "request";
  const plain = (text: string, max: number): string =>
    escapeHtml(cutText(text, max, (part) => part.length).toWellFormed());
  // Links go in the text: a button whose URL Telegram dislikes would fail the whole message.
  const links = [...link ? [{ title: isRequest ? wording.decide : wording.open, link }] : [], ...actions]
    .map(({ title, link }) => `<a href="${escapeHtml(link)}">${plain(title, 64)}</a>`);
  const heading = `<b>${plain(title ? `${senderName}: ${title}` : senderName, MAX_TITLE)}</b>`;
  return {
    chat_id: chatId,
    text: [heading, plain(body, MAX_BODY), links.join(" · ")].filter(Boolean).join("\n"),
    parse_mode: "HTML",
    link_preview_options: { is_disabled: true },
    reply_markup: isRequest
      ? { inline_keyboard: [[{ text: wording.deny, callback_data: DENY_PREFIX + thread }]] }
      : undefined,
  };
}

function judge({ status, description, retryAfterMs }: BotReply): Outcome {
  if (status === 200) return { result: "sent" };
  if (status === 403 || (status === 400 && /chat not found/i.test(description))) return { result: "gone" };
  // The description stays out of the reason: it can quote the text.
  const reason = `Telegram answered ${status}`;
  if (status === 429) {
    // Telegram bans a bot that goes on calling meanwhile, so the whole bot pauses.
    const afterMs = retryAfterMs ?? SECOND;
    return { result: "retry", failure: { error: "Throttled", reason }, afterMs, pauseMs: afterMs };
  }
  if (status >= 500) return { result: "retry", failure: { error: "ServiceError", reason } };
  return {
    result: "failed",
    failure: { error: status === 401 || status === 404 ? "Unauthorized" : "Rejected", reason },
  };
}
