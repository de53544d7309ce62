import { randomBytes } from "node:crypto";
import type { Core } from "../../core.ts";
import { HOUR } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { fingerprint, randomToken } from "../../platform/ids.ts";
import { OutboundError } from "../../platform/outbound.ts";
import { measure, refusalFor, spend, type Usage } from "../../platform/rate_limit.ts";
import { quote, toJson } from "../../platform/text.ts";
import { readRecipient, updateRecipient } from "../../recipients/recipient.ts";
import type { Config } from "../../settings/config.ts";
import { ntfyGreeting, topicOf } from "./ntfy.ts";
import { post, type Webhook } from "./post.ts";

/** What one person may have and cause. Their row holds every webhook, and has to stay small. */
export const WEBHOOK_LIMITS = { count: 5, urlLength: 1024, pingsAnHour: 10 };
const PINGS = [{ count: WEBHOOK_LIMITS.pingsAnHour, windowMs: HOUR }];

type Parts = Core<"store" | "outbound" | "clock"> & { config: Config };

/** Adds a webhook once it has answered a ping, and gives its secret. */
export async function addWebhook(
  parts: Parts,
  did: string,
  { address, name, format = "json" }: { address: string; name?: string; format?: string },
): Promise<{ id: string; secret: string }> {
  const { store, config } = parts;
  if (format !== "json" && format !== "ntfy") {
    throw new Refusal("invalid", `There is no format ${quote(format)}: use json or ntfy`);
  }
  const endpoint = readEndpoint(address, config.devMode);
  if (format === "ntfy" && !topicOf(endpoint)) {
    throw new Refusal("invalid", "The address names no ntfy topic: write it as https://ntfy.sh/TOPIC");
  }
  const [id, secret] = [randomToken(), `whsec_${randomBytes(32).toString("base64")}`];
  name = name?.trim() || (format === "ntfy" ? "ntfy" : "Webhook");
  const webhook: Webhook = { id, name, endpoint, format, secret };

  checkRoom((await readRecipient(store, did)).value?.webhook ?? [], webhook);
  await countPing(parts, did, id);
  await ping(parts, webhook);
  await updateRecipient(store, did, (recipient) => {
    const held = recipient.webhook ?? [];
    if (held.some((other) => other.id === id)) return undefined;
    checkRoom(held, webhook);
    return { ...recipient, webhook: [...held, webhook] };
  });
  return { id, secret };
}

function readEndpoint(address: string, devMode: boolean): string {
  const url = URL.parse(address);
  if (!url || !(url.protocol === "https:" || (devMode && url.protocol === "http:"))) {
    throw new Refusal("invalid", "A webhook's address must be a URL that starts with https://");
  }
  if (url.username || url.password) {
    throw new Refusal("invalid", "The address has a user name or password: put it in the query, as ?auth= for ntfy");
  }
  url.hash = "";
  if (url.href.length <= WEBHOOK_LIMITS.urlLength) return url.href;
  throw new Refusal(
    "invalid",
    `The address is over ${WEBHOOK_LIMITS.urlLength} characters once it is encoded: shorten it`,
  );
}

function checkRoom(held: Webhook[], { endpoint }: Webhook): void {
  if (held.some((other) => other.endpoint === endpoint)) {
    throw new Refusal(
      "alreadyRegistered",
      "You have this webhook already: for a new secret, remove it and add it again",
    );
  }
  if (held.length >= WEBHOOK_LIMITS.count) {
    throw new Refusal("invalid", `An account has at most ${WEBHOOK_LIMITS.count} webhooks: remove one first`);
  }
}

/** The count is under a hash, and outlives the account by up to an hour, or erasing that would buy more pings. */
function countPing({ store, clock }: Parts, did: string, id: string): Promise<void> {
  return store.transact(async (tx) => {
    const { key, value } = await tx.get<{ usage: Usage; last: string }>(["webhookPings", fingerprint(did)]);
    // A commit can happen and report failure.
    if (value?.last === id) return;
    const [usage, now] = [value?.usage ?? {}, clock.now()];
    const quota = measure(PINGS, usage, { now });
    if (!quota.allowed) throw refusalFor(quota, { what: "tries to add a webhook", now });
    tx.set(key, { usage: spend(PINGS, usage, { now }), last: id, keepUntil: now + HOUR });
  }, { turn: `webhookPings ${did}` });
}

async function ping(parts: Parts, webhook: Webhook): Promise<void> {
  const body = webhook.format === "ntfy"
    ? ntfyGreeting(webhook.endpoint, new URL(parts.config.publicUrl).host)
    : toJson({ type: "ping" });
  const { status } = await post(parts, webhook, { id: randomToken(), body }).catch((error) => {
    if (!(error instanceof OutboundError)) throw error;
    throw new Refusal("invalid", `${error.message}. Check the address, and add it again`);
  });
  if (status >= 200 && status < 300) return;
  const fix = status >= 300 && status < 400
    ? "redirects are not followed, so give the final URL"
    : webhook.format === "ntfy" && (status === 401 || status === 403)
    ? "a protected topic needs ?auth= in its URL"
    : "it must answer 2xx, even before it knows the secret";
  throw new Refusal("invalid", `The webhook answered ${status} to the ping: ${fix}`);
}
