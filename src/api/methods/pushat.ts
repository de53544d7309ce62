import { addDevice, removeDevice } from "../../channels/web_push/devices.ts";
import { endpointOf, parseSubscription } from "../../channels/web_push/subscription.ts";
import {
  WinTomoXPushatAddDevice,
  WinTomoXPushatDeleteDevice,
  WinTomoXPushatGetDevices,
  WinTomoXPushatPushNotify,
} from "../../lexicons/index.ts";
import { isRefusal } from "../../platform/errors.ts";
import { readRecipient } from "../../recipients/recipient.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { mendOptional } from "./mend.ts";
import { sendOne } from "./send_one.ts";

/** `win.tomo-x.pushat.*`, as tomo-x's pushat defines it. */
export function addPushatMethods(
  xrpc: Xrpc,
  { store, config, notify, sync, background, log, nextTid }: Services,
): void {
  xrpc.add(WinTomoXPushatPushNotify, "sender", async ({ target, body: { title, body, icon, link } }, call) => {
    const { id } = await sendOne(notify, call, { recipient: target, content: { title, body, icon, link } });
    return { success: true, id };
  }, (input) => mendOptional(input.body, ["link", "icon"]));

  xrpc.add(WinTomoXPushatAddDevice, "user", async ({ token, name }, { caller: { did } }) => {
    const id = nextTid();
    await addDevice(store, did, { id, name, ...await parseSubscription(token, config) });
    // A miss asks the PDS anyway, so the device works even if this fails.
    const syncing = sync.sync(did, { rank: "person", requester: did }).catch((error) => {
      if (!isRefusal(error, "unavailable")) throw error;
      log.warn("Cannot sync a new device's owner", { did, error: error.message });
    });
    background.run("sync a new device's owner", syncing);
    return { id };
  });

  xrpc.add(WinTomoXPushatGetDevices, "user", async ({ token }, { caller }) => {
    const devices = (await readRecipient(store, caller.did)).value?.devices ?? [];
    const endpoint = endpointOf(token);
    const current = devices.find((device) => device.endpoint === endpoint);
    return {
      devices: devices.map(({ id, name }) => ({ id, name, current: id === current?.id })),
      current: current
        ? { $type: "win.tomo-x.pushat.getDevices#registeredDevice" as const, id: current.id, name: current.name }
        : { $type: "win.tomo-x.pushat.getDevices#unregisteredDevice" as const },
    };
  });

  xrpc.add(WinTomoXPushatDeleteDevice, "user", async ({ id }, { caller }) => {
    await removeDevice(store, caller.did, id);
    return {};
  });
}
