import { addDevice } from "../../channels/web_push/devices.ts";
import { endpointOf, parseSubscription } from "../../channels/web_push/subscription.ts";
import {
  WinTomoXPushatAddDevice,
  WinTomoXPushatDeleteDevice,
  WinTomoXPushatGetDevices,
  WinTomoXPushatPushNotify,
} from "../../lexicons/index.ts";
import { readRecipient, removeTarget } from "../../recipients/recipient.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { syncInBackground } from "./grants.ts";
import { mendOptional } from "./mend.ts";
import { sendOne } from "./send_one.ts";

/** `win.tomo-x.pushat.*`, as tomo-x's pushat defines it. */
export function addPushatMethods(xrpc: Xrpc, services: Services): void {
  const { store, config, notify, nextTid } = services;
  xrpc.add(WinTomoXPushatPushNotify, "sender", async ({ target, body: { title, body, icon, link } }, call) => {
    const { id } = await sendOne(notify, call, { recipient: target, content: { title, body, icon, link } });
    return { success: true, id };
  }, (input) => mendOptional(input.body, ["link", "icon"]));

  xrpc.add(WinTomoXPushatAddDevice, "user", async ({ token, name }, { caller: { did } }) => {
    const id = nextTid();
    await addDevice(store, did, { id, name, ...await parseSubscription(token, config) });
    syncInBackground(services, did);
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
    await removeTarget(store, caller.did, id);
    return {};
  });
}
