import type { Core } from "../../core.ts";
import { toDatetime } from "../../platform/clock.ts";
import type { Reply } from "../../platform/outbound.ts";
import { toJson } from "../../platform/text.ts";
import type { Config } from "../../settings/config.ts";
import { type Channel, type Message, type Outcome, parseRetryAfter } from "../channel.ts";
import { addWebhook } from "./adding.ts";
import { NTFY_PAUSE, ntfyMessage } from "./ntfy.ts";
import { post, type Webhook } from "./post.ts";

const PER_URL = 2;
/** Many people can share a host, and one whose URLs hang must not fill its lane. */
const PER_PERSON = 4;
const PER_HOST = 50;

/** Delivers to URLs that people give: as signed JSON, or to an ntfy topic. */
export function openWebhook(parts: Core<"store" | "outbound" | "clock"> & { config: Config }): Channel<Webhook> {
  return {
    add: (did, wish) => addWebhook(parts, did, wish),
    labelOf: ({ name }) => name,
    // The query is where a password or token goes.
    describe: ({ endpoint, format }) => ({ address: endpoint.split("?")[0], format }),
    serviceOf: ({ format }) => format === "ntfy" ? "ntfy" : "webhook",
    lanesOf: ({ endpoint }, { delivery: { recipient } }) => [
      { name: `webhook ${recipient} ${endpoint}`, width: PER_URL },
      { name: `webhook ${recipient}`, width: PER_PERSON },
      { name: `webhook ${new URL(endpoint).host}`, width: PER_HOST },
    ],
    async send(webhook, message): Promise<Outcome> {
      const body = webhook.format === "ntfy" ? ntfyMessage(webhook.endpoint, message) : jsonMessage(message);
      return judge(webhook, await post(parts, webhook, { id: message.delivery.id, body }), parts.clock.now());
    },
  };
}

function jsonMessage({ delivery, senderName, content: { title, body, link, category } }: Message): string {
  const { id, sender, recipient } = delivery;
  const createdAt = toDatetime(delivery.dueAt);
  return toJson({ type: "notification", id, sender, senderName, recipient, title, body, link, category, createdAt });
}

function judge({ format }: Webhook, { status, headers }: Reply, now: number): Outcome {
  if (status >= 200 && status < 300) return { result: "sent" };
  // Standard Webhooks' way to unsubscribe. A 404 may be no more than a bad deployment.
  if (status === 410) return { result: "gone" };
  const reason = `The webhook answered ${status}`;
  if (status === 408 || status === 429 || status >= 500) {
    const afterMs = parseRetryAfter(headers.get("retry-after"), now);
    // ntfy limits us by address, for all topics together. Elsewhere one URL does not speak for its host.
    const pauseMs = status === 429 && format === "ntfy" ? NTFY_PAUSE : undefined;
    const failure = { error: status === 429 ? "Throttled" : "ServiceError", reason };
    return { result: "retry", failure, afterMs: afterMs ?? pauseMs, pauseMs };
  }
  return {
    result: "failed",
    failure: { error: status === 401 || status === 403 ? "Unauthorized" : "Rejected", reason },
  };
}
