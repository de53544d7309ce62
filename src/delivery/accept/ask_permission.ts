import { isAtprotoDid } from "../../identity/did.ts";
import type { Names } from "../../identity/names.ts";
import { Refusal } from "../../platform/errors.ts";
import { fingerprint } from "../../platform/ids.ts";
import { type Quota, refusalFor } from "../../platform/rate_limit.ts";
import { addRequest, newRequestId } from "../../recipients/requests.ts";
import { NotApproved } from "../consent.ts";
import { type Notifier, notify } from "./notify.ts";
import { ownWording } from "../own_wording.ts";

interface Asking {
  request: Parameters<typeof addRequest>[1];
  names: Names;
  publicUrl: string;
  /** Hears of the limit that the request met. */
  onQuota(quota: Quota): void;
}

/** Keeps a permission request for a person, and announces it to their devices. */
export async function askPermission(
  notifier: Notifier,
  { request, names, publicUrl, onQuota }: Asking,
): Promise<{ id: string; status: "pending" | "alreadyGranted" }> {
  const { consent, clock, nextTid } = notifier;
  const { recipient, sender } = request;
  // A record key cannot contain "%", so a did:web with a port could never be approved.
  if (!isAtprotoDid(sender) || sender.includes("%")) {
    throw new Refusal("invalid", "senderDid must be a did:plc, or a did:web with no port and no path");
  }
  const objection = await consent.objectionTo(sender, [recipient]);
  if (objection instanceof NotApproved) notifier.statistics.countSender(sender, "unapproved");
  if (objection) throw objection;
  const standing = await consent.read(request);
  // Anyone can name any sender, so the lookup is on the caller's account.
  if (await consent.confirm(standing, recipient)) {
    return { id: newRequestId(request, nextTid()), status: "alreadyGranted" };
  }

  const { id, quota } = await addRequest(notifier, request);
  if (!id || quota.allowed) onQuota(quota);
  if (!id) throw refusalFor(quota, { what: "permission requests", now: clock.now() });
  // A block is private, so to the app it looks like a request that nobody answers.
  if (standing.preferences.blocked) return { id, status: "pending" };
  // The id makes this a repeat for a repeated request, and mends a crash just before it.
  const [receipt] = await notify(notifier, {
    own: "request",
    sender: notifier.serviceDid,
    requestKey: fingerprint(id),
    recipients: [recipient],
    content: {
      ...ownWording(standing.recipient).request(await names.nameOf(sender)),
      link: `${publicUrl}/#apps`,
      thread: id,
    },
  });
  if (receipt?.status === "unavailable") throw receipt.refusal;
  return { id, status: "pending" };
}
