import type { Notification, Result } from "../../delivery/accept/notification.ts";
import type { Notify } from "../../delivery/accept/notify.ts";
import { Refusal } from "../../platform/errors.ts";
import type { Call } from "../http/admission.ts";

/** Notifies one person for a method that answers with an error, not with a result for each recipient. */
export async function sendOne(
  notify: Notify,
  call: Call,
  { recipient, ...notification }: Omit<Notification, "sender" | "requestKey" | "recipients"> & { recipient: string },
): Promise<Extract<Result, { status: "accepted" }>> {
  const { did: sender, requestKey } = call.caller;
  const result = (await notify({ ...notification, sender, requestKey, recipients: [recipient] }))[0]!;
  call.meet(result.quota);
  if (result.status === "accepted") return result;
  if ("refusal" in result) throw result.refusal;
  throw new Refusal(
    result.status,
    result.status === "notAllowed"
      ? `The recipient does not allow ${sender}: ask them to allow your app first`
      : "The recipient has no device: ask them to turn on notifications on this server's page",
  );
}
