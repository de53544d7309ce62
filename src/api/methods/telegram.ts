import { Refusal } from "../../platform/errors.ts";
import { isSameSecret } from "../../platform/ids.ts";
import { decodeText, parseJson } from "../../platform/text.ts";
import { readBody } from "../http/request_body.ts";
import type { Services } from "../services.ts";

/** Takes an update from Telegram. Any answer but 200 makes Telegram send it again. */
export async function receiveTelegramUpdate({ bot, clock }: Services, request: Request): Promise<Response> {
  if (!bot) throw new Refusal("notFound", "This server has no Telegram bot");
  if (!isSameSecret(request.headers.get("x-telegram-bot-api-secret-token"), bot.webhookSecret)) {
    throw new Refusal("forbidden", "The X-Telegram-Bot-Api-Secret-Token header is missing or wrong");
  }
  await bot.receive(parseJson(decodeText(await readBody(request, clock))));
  return Response.json({});
}
