import { DAY, MINUTE } from "../platform/clock.ts";
import type { Store } from "../storage/store.ts";
import type { Entry } from "../storage/transaction.ts";
import {
  type Health,
  isDevice,
  type Recipient,
  type Target,
  targetsOf,
  toLapsed,
  updateRecipient,
} from "./recipient.ts";

/** A target that has failed without a break for this long is removed. */
export const MAX_FAILING: number = 30 * DAY;
/** The page shows these times to the minute, and each update is a write. */
const PRECISION = MINUTE;
/** With 20 devices at their largest, the row has room for this many more. */
const MAX_LAPSED = 3;

/** How one attempt went. */
export type HealthReport =
  | { at: number; result: "success" | "gone" }
  | { at: number; result: "failure"; error: string; reason: string; final: boolean };

/** The new health, `null` to remove the target, or nothing when the change is not worth a write. */
function nextHealth(health: Health, report: HealthReport): Health | null | undefined {
  const { at } = report;
  if (report.result !== "failure") {
    if (report.result === "gone") return null;
    const current = health.failingSince === undefined && at - (health.lastSuccessAt ?? -Infinity) < PRECISION;
    return current ? undefined : { lastSuccessAt: at, failingSince: undefined };
  }
  const { error, reason, final } = report;
  const { failingSince, lastError } = health;
  // Only once the retries have run out too: a blip after a quiet month is not a month of failure.
  if (final && failingSince !== undefined && at - failingSince >= MAX_FAILING) return null;
  if (failingSince !== undefined && lastError?.error === error && at - lastError.at < PRECISION) return undefined;
  return { failingSince: failingSince ?? at, lastError: { at, error, reason: reason.slice(0, 120) } };
}

function replaceTarget(
  recipient: Recipient,
  target: Target,
  { health, at }: { health: Health | null; at: number },
): Recipient {
  if (!isDevice(target)) return { ...recipient, telegram: health ? { ...target, ...health } : undefined };
  if (health) {
    return {
      ...recipient,
      devices: recipient.devices.map((device) => device === target ? { ...device, ...health } : device),
    };
  }
  const lapsed = [toLapsed(target, at), ...recipient.lapsed ?? []].filter(({ until }) => until > at).slice(
    0,
    MAX_LAPSED,
  );
  return { ...recipient, devices: recipient.devices.filter((device) => device !== target), lapsed };
}

/** Notes how an attempt went, and removes a target that is gone. */
export async function recordHealth(
  store: Store,
  { row, target }: { row: Entry<Recipient>; target: Target },
  report: HealthReport,
): Promise<void> {
  if (nextHealth(target, report) === undefined) return;
  await updateRecipient(store, row, (recipient) => {
    // The browser may have renewed its subscription since the attempt began.
    const current = targetsOf(recipient).find(({ id, endpoint }) => id === target.id && endpoint === target.endpoint);
    const health = current && nextHealth(current, report);
    return health === undefined ? undefined : replaceTarget(recipient, current!, { health, at: report.at });
  });
}
