import { OutboundError } from "../../platform/outbound.ts";
import { cutText, escapeHtml } from "../../platform/text.ts";
import type { TelegramChat } from "../../recipients/recipient.ts";
import { ownWording } from "../../delivery/own_wording.ts";
import type { BotApi, BotReply } from "./bot_api.ts";
import { type Channel, type Message, type Outcome, outcomeOfSilence, SEND_DEADLINE } from "../channel.ts";

/** What the Deny button sends back, before the request's id. */
export const DENY_PREFIX = "deny:";

/** Telegram takes 4,096 UTF-16 units, not counting markup. The rest is for the links. */
const MAX_TITLE = 500;
const MAX_BODY = 2900;

/** Delivers to Telegram chats. Without a bot, a chat that was linked earlier fails with the reason. */
export function createTelegram(api: BotApi | undefined): Channel<TelegramChat> {
  return {
    serviceOf: () => "telegram",
    // Telegram takes about one message a second for a chat, and 30 in all.
    lanesOf: ({ endpoint }) => [{ name: `telegram ${endpoint}`, width: 1 }, { name: "telegram", width: 10 }],
    async send({ endpoint }, message): Promise<Outcome> {
      if (!api) {
        return { result: "failed", failure: { error: "Unauthorized", reason: "TELEGRAM_BOT_TOKEN is not set" } };
      }
      try {
        return judge(
          await api.call("sendMessage", { chat_id: +endpoint, ...render(message) }, { timeoutMs: SEND_DEADLINE }),
        );
      } catch (error) {
        if (!(error instanceof OutboundError)) throw error;
        return outcomeOfSilence(error);
      }
    },
  };
}

function render(message: Message): object {
  const { delivery, senderName, content: { title, body, link, thread, actions = [] } } = message;
  const wording = ownWording(message);
  const isRequest = delivery.own === "request";
  const plain = (text: string, max: number): string =>
    escapeHtml(cutText(text, max, (part) => part.length).toWellFormed());
  // Links go in the text: a button whose URL Telegram dislikes would fail the whole message.
  const links = [...link ? [{ title: isRequest ? wording.decide : wording.open, link }] : [], ...actions]
    .map(({ title, link }) => `<a href="${escapeHtml(link)}">${plain(title, 64)}</a>`);
  const heading = `<b>${plain(title ? `${senderName}: ${title}` : senderName, MAX_TITLE)}</b>`;
  return {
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
  if (status === 429) return { result: "retry", failure: { error: "Throttled", reason }, afterMs: retryAfterMs };
  if (status >= 500) return { result: "retry", failure: { error: "ServiceError", reason } };
  return {
    result: "failed",
    failure: { error: status === 401 || status === 404 ? "Unauthorized" : "Rejected", reason },
  };
}
