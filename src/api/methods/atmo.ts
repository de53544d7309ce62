import { askPermission } from "../../delivery/accept/ask_permission.ts";
import { PubAtmoNotifyRequestPermission, PubAtmoNotifySend } from "../../lexicons/index.ts";
import { SECOND } from "../../platform/clock.ts";
import { fingerprint } from "../../platform/ids.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { mendOptional } from "./mend.ts";
import { sendOne } from "./send_one.ts";

const ONE_A_SECOND = { name: "atmo", count: 1, windowMs: SECOND };

/** atmo first served these methods as `tools.atmo.notifs.*`. */
function underBothNames<M extends { nsid: string }>({ mainSchema }: { mainSchema: M }): M[] {
  return [{ ...mainSchema, nsid: mainSchema.nsid.replace("pub.atmo.notify", "tools.atmo.notifs") }, mainSchema];
}

/** The atmo relay's methods for apps. */
export function addAtmoMethods(xrpc: Xrpc, services: Services): void {
  for (const mainSchema of underBothNames(PubAtmoNotifySend)) {
    xrpc.add({ mainSchema }, "sender", async ({ recipient, title, body, uri, threadKey, category }, call) => {
      // atmo puts no limit on a thread key's length.
      const content = { title, body, link: uri, thread: threadKey && fingerprint(threadKey), category };
      const notification = { recipient, content, extraRule: ONE_A_SECOND, storeWithoutDevice: true };
      const { id, channels } = await sendOne(services.notify, call, notification);
      return { id, delivered: channels };
    }, (input) => mendOptional(input, ["uri"], ["threadKey", "category"]));
  }

  for (const mainSchema of underBothNames(PubAtmoNotifyRequestPermission)) {
    xrpc.add({ mainSchema }, "user", ({ senderDid, title, description }, call) => {
      const request = { recipient: call.caller.did, sender: senderDid, title, description };
      return askPermission(services, request, (quota) => call.meet(quota));
    }, (input) => mendOptional(input, ["iconUrl"], ["description"]));
  }
}
