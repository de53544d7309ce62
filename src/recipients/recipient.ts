import { DAY } from "../platform/clock.ts";
import { fingerprint } from "../platform/ids.ts";
import type { Paging, Store } from "../storage/store.ts";
import type { Entry, Reader, Transaction } from "../storage/transaction.ts";
import type { QuietHours } from "./quiet_hours.ts";
import type { Subscription } from "../channels/web_push/subscription.ts";

const RENEWABLE_FOR = 30 * DAY;

/** How deliveries to one target have gone. */
export interface Health {
  lastSuccessAt?: number;
  lastError?: { at: number; error: string; reason: string };
  /** Since when nothing has succeeded. */
  failingSince?: number;
}

/** A registered browser. */
export interface Device extends Subscription, Health {
  /** A TID. */
  id: string;
  name: string;
}

/** A linked Telegram chat. */
export interface TelegramChat extends Health {
  id: "telegram";
  /** The chat's id. */
  endpoint: string;
  name: string;
}

/** Somewhere that notifications go. */
export type Target = Device | TelegramChat;

/** A browser that its push service reported gone, and that may yet come back with a new subscription. */
export interface LapsedDevice extends Pick<Device, "id" | "name"> {
  endpointHash: string;
  /** A hash of the endpoint and its secret. */
  proof: string;
  until: number;
}

/** All that a send needs to know of a person, in one read. */
export interface Recipient {
  /** Newest first. */
  devices: Device[];
  lapsed?: LapsedDevice[];
  telegram?: TelegramChat;
  quietHours?: QuietHours;
  language?: "en" | "ja";
}

/** Reads a person's row. */
export function readRecipient(reader: Reader, did: string): Promise<Entry<Recipient>> {
  return reader.get<Recipient>(["recipient", did]);
}

/** Everywhere that a person can be reached. */
export function targetsOf(recipient: Recipient | null): Target[] {
  return recipient?.telegram ? [...recipient.devices, recipient.telegram] : recipient?.devices ?? [];
}

/** Whether a target is a browser. */
export function isDevice(target: Target): target is Device {
  return target.id !== "telegram";
}

/** What is kept of a browser that is gone. */
export function toLapsed({ id, name, endpoint, auth }: Device, now: number): LapsedDevice {
  return {
    id,
    name,
    endpointHash: fingerprint(endpoint),
    proof: fingerprint(endpoint, auth),
    until: now + RENEWABLE_FOR,
  };
}

/** Replaces a person's row, which `tx` must have read, and keeps the endpoint index and the counts in step. */
export function writeRecipient(
  tx: Transaction,
  { key, value: before }: Entry<Recipient>,
  after: Recipient | null,
): void {
  const did = key[1]!;
  const [old, current] = [endpointHashes(before), endpointHashes(after)];
  for (const hash of old.difference(current)) tx.delete(["endpoint", hash, did]);
  for (const hash of current.difference(old)) tx.set(["endpoint", hash, did], true);
  tx.sum(["count", "devices"], (after?.devices.length ?? 0) - (before?.devices.length ?? 0));
  tx.sum(["count", "recipients"], Number(after !== null) - Number(before !== null));
  if (after) tx.set(key, after);
  else tx.delete(key);
}

function endpointHashes(recipient: Recipient | null): Set<string> {
  const lapsed = recipient?.lapsed?.map(({ endpointHash }) => endpointHash) ?? [];
  return new Set([...targetsOf(recipient).map(({ endpoint }) => fingerprint(endpoint)), ...lapsed]);
}

/** Changes a person's row, given their DID or the row as just read. `change` returns the new row, or nothing to leave it. */
export function updateRecipient(
  store: Store,
  who: string | Entry<Recipient>,
  change: (recipient: Recipient) => Recipient | undefined,
): Promise<void> {
  const [did, known] = typeof who === "string" ? [who, []] : [who.key[1]!, [who]];
  return store.transact(async (tx) => {
    const entry = await readRecipient(tx, did);
    const next = change(entry.value ?? { devices: [] });
    if (next) writeRecipient(tx, entry, withoutRevived(next));
  }, { turn: `recipient ${did}`, known });
}

/** A lapsed entry for a browser that is registered again could bring it back after the person has removed it. */
function withoutRevived(recipient: Recipient): Recipient {
  if (!recipient.lapsed) return recipient;
  const live = new Set(recipient.devices.map(({ endpoint }) => fingerprint(endpoint)));
  return { ...recipient, lapsed: recipient.lapsed.filter(({ endpointHash }) => !live.has(endpointHash)) };
}

/** The accounts that one browser or chat serves. */
export async function accountsAt(store: Store, endpoint: string): Promise<string[]> {
  const { rows } = await store.page(["endpoint", fingerprint(endpoint)], { limit: 100 });
  return rows.map(({ key }) => key[2]!);
}

/** One page of the people who have registered anything. */
export async function listRecipientDids(store: Store, paging: Paging): Promise<{ dids: string[]; cursor?: string }> {
  const { rows, cursor } = await store.page(["recipient"], paging);
  return { dids: rows.map(({ key }) => key[1]!), cursor };
}

/** How many people and devices there are. */
export async function countRecipients(store: Store): Promise<{ recipients: number; devices: number }> {
  const [recipients, devices] = await Promise.all([
    store.count(["count", "recipients"]),
    store.count(["count", "devices"]),
  ]);
  return { recipients, devices };
}

/** Erases a person's devices and settings. */
export function eraseRecipient(store: Store, did: string): Promise<void> {
  return store.transact(async (tx) => writeRecipient(tx, await readRecipient(tx, did), null));
}
