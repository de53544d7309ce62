import { Refusal } from "../../platform/errors.ts";
import { type Device, updateRecipient } from "../../recipients/recipient.ts";
import type { Store } from "../../storage/store.ts";

/** How many browsers one account may register. */
export const MAX_DEVICES = 20;

/** Registers a browser. */
export function addDevice(store: Store, did: string, device: Device): Promise<void> {
  return updateRecipient(store, did, (recipient) => {
    const twin = recipient.devices.find(({ endpoint }) => endpoint === device.endpoint);
    if (twin?.id === device.id) return undefined;
    if (twin) throw new Refusal("alreadyRegistered", `This browser is registered already, as device ${twin.id}`);
    if (recipient.devices.length >= MAX_DEVICES) {
      throw new Refusal("invalid", `An account has at most ${MAX_DEVICES} devices: remove one first`);
    }
    return { ...recipient, devices: [device, ...recipient.devices] };
  });
}

/** Renames a browser. */
export function renameDevice(store: Store, did: string, { id, name }: Pick<Device, "id" | "name">): Promise<void> {
  return updateRecipient(store, did, (recipient) => {
    if (!recipient.devices.some((device) => device.id === id)) {
      throw new Refusal("notFound", `You have no device ${id}`);
    }
    return {
      ...recipient,
      devices: recipient.devices.map((device) => device.id === id ? { ...device, name } : device),
    };
  });
}
