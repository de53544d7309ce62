import type { Notice, Receipt } from "../../delivery/accept/notification.ts";
import { type Notifier, notify } from "../../delivery/accept/notify.ts";
import { Refusal } from "../../platform/errors.ts";
import type { Call } from "../http/admission.ts";

/** Notifies one person for a method that answers with an error, not with a result for each recipient. */
export async function sendOne(
  notifier: Notifier,
  call: Call,
  { recipient, ...notice }: Omit<Notice, "sender" | "requestKey" | "recipients"> & { recipient: string },
): Promise<Extract<Receipt, { status: "accepted" }>> {
  const { did: sender, requestKey } = call.caller;
  const receipt = (await notify(notifier, { ...notice, sender, requestKey, recipients: [recipient] }))[0]!;
  call.meet(receipt.quota);
  if (receipt.status === "accepted") return receipt;
  if ("refusal" in receipt) throw receipt.refusal;
  throw new Refusal(
    receipt.status,
    receipt.status === "notAllowed"
      ? `The recipient does not allow ${sender}: ask them to allow your app first`
      : "The recipient has no device: ask them to turn on notifications on this server's page",
  );
}
