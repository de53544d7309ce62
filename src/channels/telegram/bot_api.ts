import { SECOND } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import type { Outbound, OutboundRequest } from "../../platform/outbound.ts";
import { decodeText, isObject, parseJson, quote } from "../../platform/text.ts";

/** An answer of the Bot API. */
export interface BotReply {
  status: number;
  result: unknown;
  description: string;
  retryAfterMs: number | undefined;
}

type CallOptions = Pick<OutboundRequest, "timeoutMs" | "signal">;

/** Telegram's Bot API, for one bot. */
export class BotApi {
  readonly #outbound: Outbound;
  readonly #token: string;

  constructor(outbound: Outbound, token: string) {
    this.#outbound = outbound;
    this.#token = token;
  }

  /** Calls a method, and throws `OutboundError` when no answer comes. */
  async call(method: string, parameters: object, options: CallOptions = {}): Promise<BotReply> {
    const { status, body } = await this.#outbound.fetch(
      new URL(`https://api.telegram.org/bot${this.#token}/${method}`),
      {
        ...options,
        method: "POST",
        headers: { "content-type": "application/json" },
        body: new TextEncoder().encode(JSON.stringify(parameters)),
        trusted: true,
        maxBytes: 4 * 1024 * 1024,
      },
    );
    const json = body && parseJson(decodeText(body));
    const { result, description, parameters: hints } = isObject(json) ? json : {} as Record<string, unknown>;
    const retryAfterMs = isObject(hints) && typeof hints.retry_after === "number"
      ? hints.retry_after * SECOND
      : undefined;
    return { status, result, description: typeof description === "string" ? description : "", retryAfterMs };
  }

  /** Calls a method for its result, and throws `unavailable` without one. */
  async demand(method: string, parameters: object, options?: CallOptions): Promise<unknown> {
    const failure = (reason: string): Refusal => new Refusal("unavailable", `Telegram's ${method} failed: ${reason}`);
    const { status, result, description } = await this.call(method, parameters, options).catch((error: Error) => {
      throw failure(error.message);
    });
    if (status === 200) return result;
    if (status === 401 || status === 404) throw failure(`it answered ${status}: check TELEGRAM_BOT_TOKEN`);
    // What Telegram says of a message can quote its text.
    throw failure(`it answered ${status}${description && method !== "sendMessage" ? `: ${quote(description)}` : ""}`);
  }
}
