import type { Did } from "@atcute/lexicons";
import { ALLOW_COLLECTION } from "../../grants/allow_record.ts";
import { RECHECK_AFTER } from "../../grants/grant_checker.ts";
import { listGrants, readRepository } from "../../grants/index/grant_index.ts";
import { DevTocsinListGrants, DevTocsinSyncGrants } from "../../lexicons/index.ts";
import { toDatetime } from "../../platform/clock.ts";
import { isRefusal } from "../../platform/errors.ts";
import { readAppPreferences } from "../../recipients/app_preferences.ts";
import type { Paging } from "../../storage/store.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";

/** A person's view of the grant index. */
export function addGrantMethods(xrpc: Xrpc, services: Services): void {
  xrpc.add(DevTocsinListGrants, "user", (paging, { caller }) => describeGrants(services, caller.did, paging));

  xrpc.add(DevTocsinSyncGrants, "user", async (_, { caller: { did } }) => {
    await services.sync.sync(did, { rank: "person", requester: did });
    return { grants: (await readRepository(services.store, did)).value?.grants ?? 0 };
  });
}

/** Indexes the grants of someone who has just signed in or become reachable. If this fails, a miss asks the PDS anyway. */
export function syncInBackground({ sync, background, log }: Services, did: string): void {
  const syncing = sync.sync(did, { rank: "person", requester: did }).catch((error) => {
    if (!isRefusal(error, "unavailable")) throw error;
    log.warn("Cannot sync a person's grants", { did, error: error.message });
  });
  background.run("sync a person's grants", syncing);
}

/** One page of the apps that a person allows, from the index alone. */
export async function describeGrants(
  { store, clock, dids, names }: Services,
  did: string,
  paging: Paging,
): Promise<DevTocsinListGrants.$output> {
  const [{ rows, cursor }, pdsEndpoint] = await Promise.all([
    listGrants(store, did, paging),
    dids.locatePds(did).catch(() => undefined),
  ]);
  const grants = await Promise.all(rows.map(async ({ key, value: { confirmedAt } }) => {
    const sender = key[2] as Did;
    const [name, { muted }] = await Promise.all([
      names.listedName(sender, did, "current"),
      readAppPreferences(store, { recipient: did, sender }),
    ]);
    const source = {
      pdsEndpoint,
      recordUrl: `at://${did}/${ALLOW_COLLECTION}/${sender}`,
      lastVerifiedAt: toDatetime(confirmedAt),
      stale: clock.now() - confirmedAt >= RECHECK_AFTER,
    };
    return { sender, name, muted, source };
  }));
  return { grants, cursor };
}
