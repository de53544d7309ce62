import { Buffer } from "node:buffer";
import { createECDH } from "node:crypto";
import { isAtprotoDid } from "../identity/did.ts";
import { isLoopbackHost } from "../platform/address_guard.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../platform/clock.ts";
import { messageOf, Refusal } from "../platform/errors.ts";
import { LOG_LEVELS } from "../platform/log.ts";
import type { Rule } from "../platform/rate_limit.ts";

type Env = Record<string, string | undefined>;

const PUBLIC_JETSTREAMS = [
  "wss://jetstream.us-east.bsky.network",
  "wss://jetstream.us-west.bsky.network",
  "wss://jetstream1.us-east.bsky.network",
  "wss://jetstream2.us-east.bsky.network",
  "wss://jetstream1.us-west.bsky.network",
  "wss://jetstream2.us-west.bsky.network",
];

/** Every setting and its default. An empty default means none, or one that follows from other settings. */
export const SETTINGS = {
  PORT: "8000",
  HOST: "127.0.0.1",
  PUBLIC_URL: "",
  SERVICE_DID: "",
  KV_PATH: "data/tocsin.db",
  JETSTREAM_URLS: PUBLIC_JETSTREAMS.join(","),
  RELAY_URL: "https://relay1.us-east.bsky.network",
  PLC_URL: "https://plc.directory",
  VAPID_PUBLIC_KEY: "",
  VAPID_PRIVATE_KEY: "",
  VAPID_SUBJECT: "",
  CRON_SCHEDULE: "* * * * *",
  PUSH_HOSTS: "",
  ADMIN_DIDS: "",
  SENDER_POLICY: "open",
  METRICS_TOKEN: "",
  TRUST_PROXY: "0",
  LIMIT_PAIR: "10/10s,100/d",
  LIMIT_SENDER: "60000/m",
  LIMIT_LOOKUPS: "600/m",
  LIMIT_USER: "300/m",
  LIMIT_ADMIN: "5000/m",
  LIMIT_ANONYMOUS: "60/m",
  TELEGRAM_BOT_TOKEN: "",
  LOG_LEVEL: "info",
  DEV_MODE: "false",
  DEV_HOSTS: "",
} as const;

/** The settings, parsed and checked. */
export interface Config {
  port: number;
  host: string;
  /** An origin, with no trailing slash. */
  publicUrl: string;
  serviceDid: string;
  /** Absent on Deno Deploy, for the attached database. */
  kvPath: string | undefined;
  /** Present on Deno Deploy. */
  deploy: { timeline: string; preview: boolean } | undefined;
  jetstreamUrls: string[];
  relayUrl: string | undefined;
  plcUrl: string;
  vapidKeys: { publicKey: string; privateKey: string } | undefined;
  vapidSubject: string;
  cronSchedule: string;
  pushHosts: string[];
  adminDids: string[];
  senderPolicy: "open" | "approved";
  metricsToken: string | undefined;
  trustProxy: number;
  limits: Record<"pair" | "sender" | "lookups" | "user" | "admin" | "anonymous", Rule[]>;
  telegramToken: string | undefined;
  logLevel: typeof LOG_LEVELS[number];
  devMode: boolean;
  devHosts: Map<string, string>;
}

/** Parses the settings, or throws one line that names the bad one and the fix. Values are not echoed: some are secret. */
export function parseConfig(env: Env): Config {
  function read<T>(name: keyof typeof SETTINGS, parse: (text: string) => T, fallback: string = SETTINGS[name]): T {
    try {
      return parse(env[name]?.trim().replace(/^(["'])(.*)\1$/, "$2").trim() || fallback);
    } catch (error) {
      throw new Refusal("invalid", `Bad setting ${name}: ${messageOf(error)}`);
    }
  }
  const timeline = env.DENO_TIMELINE ?? "production";
  const deploy = env.DENO_DEPLOY === "true" ? { timeline, preview: timeline.startsWith("preview") } : undefined;
  const port = read("PORT", (text) => integer(text, 1, 65535));
  const host = read("HOST", listenHost, deploy ? "0.0.0.0" : undefined);
  const ownUrl = (deploy && deployAddress(env, timeline)) ?? `http://127.0.0.1:${port}`;
  const publicUrl = read("PUBLIC_URL", origin, ownUrl);
  const local = isLoopbackHost(publicUrl.hostname);
  // PDSes do not take an IP address as an audience.
  const didHost = local ? publicUrl.host.replace(publicUrl.hostname, "localhost") : publicUrl.host;
  const devMode = read("DEV_MODE", (text) => {
    const on = ["true", "1"].includes(oneOf(text, ["true", "false", "1", "0"]));
    return need(on, !on || isLoopbackHost(host), "it needs HOST to be loopback, such as 127.0.0.1");
  });
  const privateKey = read("VAPID_PRIVATE_KEY", (text) => vapidPrivateKey(text, !!env.VAPID_PUBLIC_KEY?.trim()));
  const publicKey = read("VAPID_PUBLIC_KEY", (text) => vapidPublicKey(text, privateKey));
  const https = publicUrl.protocol === "https:" && !local;
  return {
    port,
    host,
    publicUrl: publicUrl.origin,
    serviceDid: read("SERVICE_DID", did, `did:web:${encodeURIComponent(didHost)}`),
    kvPath: read("KV_PATH", (text) => kvPath(text, !!deploy), deploy ? "" : undefined),
    deploy,
    jetstreamUrls: read("JETSTREAM_URLS", (text) => isOff(text) ? [] : jetstreamUrls(text)),
    relayUrl: read("RELAY_URL", (text) => isOff(text) ? undefined : baseUrl(text)),
    plcUrl: read("PLC_URL", baseUrl),
    vapidKeys: privateKey ? { publicKey, privateKey } : undefined,
    vapidSubject: read("VAPID_SUBJECT", vapidSubject, https ? publicUrl.origin : "mailto:tocsin@example.com"),
    cronSchedule: read("CRON_SCHEDULE", (text) => need(text, CRON.test(text), "use five fields, such as */5 * * * *")),
    pushHosts: read("PUSH_HOSTS", (text) => list(text).map(hostPattern)),
    adminDids: read("ADMIN_DIDS", (text) => list(text).map(did)),
    senderPolicy: read("SENDER_POLICY", (text) => oneOf(text, ["open", "approved"] as const)),
    metricsToken: read("METRICS_TOKEN", (text) => text || undefined),
    trustProxy: read("TRUST_PROXY", (text) => integer(text, 0, 10)),
    limits: {
      pair: read("LIMIT_PAIR", rules),
      sender: read("LIMIT_SENDER", rules),
      lookups: read("LIMIT_LOOKUPS", rules),
      user: read("LIMIT_USER", rules),
      admin: read("LIMIT_ADMIN", rules),
      anonymous: read("LIMIT_ANONYMOUS", rules),
    },
    telegramToken: read("TELEGRAM_BOT_TOKEN", telegramToken),
    logLevel: read("LOG_LEVEL", (text) => oneOf(text, LOG_LEVELS)),
    devMode,
    devHosts: read("DEV_HOSTS", (text) => need(devHosts(text), devMode || !text, "it needs DEV_MODE=true")),
  };
}

const CRON = /^[\w*,/-]+( +[\w*,/-]+){4}$/;
const UNITS: Record<string, number> = { s: SECOND, m: MINUTE, h: HOUR, d: DAY };

function need<T>(value: T, holds: unknown, fix: string): T {
  if (!holds) throw new Error(fix);
  return value;
}

/** Each timeline has an address of its own. With production's, a preview would pose as it to PDSes and apps. */
function deployAddress(
  { DENO_DEPLOY_APP_SLUG: app, DENO_DEPLOY_ORG_SLUG: org }: Env,
  timeline: string,
): string | undefined {
  const suffix = timeline.replace(/^production$|^preview/, "").replace(/^git-branch/, "-").replace(/[^a-z\d]/gi, "-");
  return app && org ? `https://${app}${suffix}.${org}.deno.net` : undefined;
}

function list(text: string): string[] {
  return text.split(",").map((item) => item.trim()).filter(Boolean);
}

function isOff(text: string): boolean {
  return text.toLowerCase() === "off";
}

function integer(text: string, min: number, max: number): number {
  return need(+text, /^\d+$/.test(text) && +text >= min && +text <= max, `use a whole number from ${min} to ${max}`);
}

function oneOf<T extends string>(text: string, choices: readonly T[]): T {
  const choice = choices.find((choice) => choice === text.toLowerCase());
  return need(choice!, choice, `use one of ${choices.join(", ")}`);
}

function did(text: string): string {
  return need(text, isAtprotoDid(text), "use a DID (not a handle), such as did:plc:… or did:web:example.com");
}

function listenHost(text: string): string {
  return need(text, /^([\w.-]+|[\da-f.]*:[\da-f:.]*:[\da-f.]*)$/i.test(text), "use an address alone, such as 0.0.0.0");
}

function baseUrl(text: string): string {
  const url = URL.parse(text);
  need(url, url && /^https?:$/.test(url.protocol), "use a URL that starts with https:// or http://");
  return url!.origin + url!.pathname.replace(/\/+$/, "");
}

function origin(text: string): URL {
  const url = new URL(baseUrl(text));
  return need(url, url.pathname === "/", "use an origin with no path, such as https://push.example.com");
}

function kvPath(text: string, onDeploy: boolean): string | undefined {
  const durable = !onDeploy || !text || /^https?:\/\//.test(text);
  return need(text || undefined, durable, "files do not last on Deno Deploy: unset it and attach a database");
}

function jetstreamUrls(text: string): string[] {
  const urls = list(text).map((item) => URL.parse(item));
  const valid = urls.length > 0 && urls.every((url) => url && /^wss?:$/.test(url.protocol));
  return need(urls, valid, "use comma-separated wss://host addresses, or off").map((url) => url!.origin);
}

function hostPattern(text: string): string {
  const fix = "use host names with no scheme or port, such as ntfy.sh or *.example.com";
  return need(text.toLowerCase(), /^(\*|(\*\.)?[a-z\d.-]+)$/i.test(text), fix);
}

function devHosts(text: string): Map<string, string> {
  return new Map(
    list(text).map((item) => {
      const [, host, base] = need(
        /^([^=\s]+)\s*=\s*(.+)$/.exec(item)!,
        /^[^=\s]+\s*=./.test(item),
        "use host=URL pairs",
      );
      return [host!.toLowerCase(), baseUrl(base!)];
    }),
  );
}

function rules(text: string): Rule[] {
  const fix = "use comma-separated counts per s, m, h or d, such as 10/10s,100/d";
  const counts = new Map<number, number>();
  for (const item of need(list(text), list(text).length > 0 && list(text).length <= 8, fix)) {
    const match = /^([1-9]\d{0,11})\s*\/\s*([1-9]\d{0,4})?\s*([smhd])$/i.exec(item);
    const [, count, span = "1", unit] = need(match!, match, fix);
    const windowMs = +span * UNITS[unit!.toLowerCase()]!;
    counts.set(windowMs, Math.min(+count!, counts.get(windowMs) ?? Infinity));
  }
  return [...counts].map(([windowMs, count]) => ({ count, windowMs }));
}

function vapidPrivateKey(text: string, required: boolean): string {
  if (!text) return need("", !required, "set it together with VAPID_PUBLIC_KEY, or unset both");
  const bytes = Buffer.from(text, "base64url");
  try {
    createECDH("prime256v1").setPrivateKey(need(bytes, bytes.length === 32 && bytes.some(Boolean), ""));
  } catch {
    throw new Error("use the 32-byte P-256 private key in base64url");
  }
  return bytes.toString("base64url");
}

function vapidPublicKey(text: string, privateKey: string): string {
  if (!privateKey) return "";
  need(text, text, "set it together with VAPID_PRIVATE_KEY, or unset both");
  const curve = createECDH("prime256v1");
  curve.setPrivateKey(Buffer.from(privateKey, "base64url"));
  const matches = Buffer.from(text, "base64url").equals(curve.getPublicKey());
  return need(curve.getPublicKey("base64url"), matches, "use the public key that belongs to VAPID_PRIVATE_KEY");
}

/** Apple refuses a localhost subject and `mailto: <a@b>`. */
function vapidSubject(text: string): string {
  const valid = /^(mailto:[^\s<>@]+@[^\s<>@]+|https:\/\/\S+)$/.test(text) && !/[@/]localhost\b/.test(text);
  return need(text, valid && URL.canParse(text), "use mailto:you@example.com or a public https: URL");
}

function telegramToken(text: string): string | undefined {
  return need(text || undefined, /^(\d+:[\w-]+)?$/.test(text), "use the token from @BotFather, such as 123456:ABC-def");
}
