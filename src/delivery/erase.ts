import { eraseGrants } from "../grants/index/grant_index.ts";
import { eraseDeadLetters } from "../operations/dead_letters.ts";
import { eraseSender } from "../operations/senders.ts";
import type { Store } from "../storage/store.ts";
import { eraseAppPreferences } from "../recipients/app_preferences.ts";
import { eraseInbox } from "../recipients/inbox.ts";
import { eraseRecipient } from "../recipients/recipient.ts";
import { eraseRequests } from "../recipients/requests.ts";
import { eraseLinkCodes } from "../channels/telegram/linking.ts";
import { eraseDeliveries } from "./delivery.ts";
import { erasePairUsage } from "./accept/pair_usage.ts";
import { eraseTags } from "./publish.ts";
import { eraseIdempotencyKeys } from "./accept/idempotency.ts";

/** Erases all that the server holds on a person. Devices go first, so that nothing new arrives meanwhile. */
export async function eraseAccount(store: Store, did: string): Promise<void> {
  const steps = [
    eraseLinkCodes,
    eraseRecipient,
    eraseDeliveries,
    eraseInbox,
    eraseTags,
    erasePairUsage,
    eraseDeadLetters,
    eraseAppPreferences,
    eraseRequests,
    eraseIdempotencyKeys,
    eraseSender,
    eraseGrants,
  ];
  for (const erase of steps) await erase(store, did);
}
