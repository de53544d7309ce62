import { URGENCIES } from "../../channels/channel.ts";
import { type Broadcast, cancelBroadcast, createBroadcast, readOwnBroadcast } from "../../delivery/accept/broadcast.ts";
import { NotApproved } from "../../delivery/consent.ts";
import { DevTocsinBroadcast, DevTocsinCancelBroadcast, DevTocsinGetBroadcast } from "../../lexicons/index.ts";
import { Refusal } from "../../platform/errors.ts";
import { refusalFor } from "../../platform/rate_limit.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { mendSend } from "./mend.ts";
import { toNotification } from "./senders.ts";

/** One notification to everyone who allows the caller. */
export function addBroadcastMethods(
  xrpc: Xrpc,
  { store, clock, config, consents, statistics, broadcaster, timeline }: Services,
): void {
  xrpc.add(DevTocsinBroadcast, "sender", async (input, call) => {
    const urgency = URGENCIES.find((known) => known === (input.urgency ?? "normal"));
    if (!urgency) throw new Refusal("invalid", `urgency must be one of ${URGENCIES.join(", ")}`);
    const objection = await consents.objectionTo(call.caller.did);
    if (objection instanceof NotApproved) statistics.countSender(call.caller.did, "unapproved");
    if (objection) throw objection;
    const { id, quota } = await createBroadcast(
      { store, clock, timeline, rules: config.limits.broadcast },
      { ...toNotification({ ...input, urgency }, call), topic: input.topic },
    );
    call.meet(quota);
    if (quota && !quota.allowed) throw refusalFor(quota, { what: "broadcasts", now: clock.now() });
    broadcaster.wake();
    return { id };
  }, mendSend);

  xrpc.add(
    DevTocsinGetBroadcast,
    "sender",
    async ({ id }, { caller }) => describe(await readOwnBroadcast(store, { id, sender: caller.did })),
  );

  xrpc.add(
    DevTocsinCancelBroadcast,
    "sender",
    async ({ id }, { caller }) => describe(await cancelBroadcast(store, { id, sender: caller.did })),
  );
}

function describe({ state, accepted, skipped }: Broadcast): DevTocsinGetBroadcast.$output {
  return { state, accepted, skipped };
}
