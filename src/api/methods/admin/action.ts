import { type AuditedStep, type AuditEntry, beginAction } from "../../../operations/audit.ts";
import type { Call } from "../../http/admission.ts";
import type { Services } from "../../services.ts";

/** Begins the audited action of an admin call, named after its method. */
export function actionOf(
  services: Services,
  call: Call,
  about: Pick<AuditEntry, "targetDid" | "detail"> = {},
): AuditedStep {
  return beginAction(services, { action: call.method!.split(".").at(-1)!, actorDid: call.caller.did, ...about });
}
