import { fingerprint } from "../../platform/ids.ts";
import type { Platform } from "../../platform/platform.ts";
import { MAX_DEVICES } from "./devices.ts";
import {
  accountsAt,
  type LapsedDevice,
  type Recipient,
  toLapsed,
  updateRecipient,
} from "../../recipients/recipient.ts";
import type { Subscription } from "./subscription.ts";

/** Moves every account's registration from a browser's old subscription to its new one. Gives how many there were. */
export async function renewDevice(
  { store, clock }: Platform,
  old: Pick<Subscription, "endpoint" | "auth">,
  renewed: Subscription,
): Promise<number> {
  const proof = fingerprint(old.endpoint, old.auth);
  const proven = (device: LapsedDevice): boolean => device.proof === proof && device.until > clock.now();
  const accounts = new Set<string>();
  function renew(recipient: Recipient, did: string): Recipient | undefined {
    const found = [...recipient.devices.map((device) => toLapsed(device, clock.now())), ...recipient.lapsed ?? []].find(
      proven,
    );
    if (!found) return undefined;
    const { id, name } = found;
    const others = recipient.devices.filter((device) => device.id !== id && device.endpoint !== renewed.endpoint);
    if (others.length >= MAX_DEVICES) return undefined;
    accounts.add(did);
    const devices = [...others, { id, name, ...renewed }].sort((a, b) => a.id < b.id ? 1 : -1);
    return { ...recipient, devices, lapsed: recipient.lapsed?.filter((device) => device.id !== id) };
  }
  for (const did of await accountsAt(store, old.endpoint)) {
    await updateRecipient(store, did, (recipient) => renew(recipient, did));
  }
  return accounts.size;
}
