import type { Did } from "@atcute/lexicons";
import { listGrants, readSnapshot } from "../../grants/index/grant_index.ts";
import {
  DevTocsinBlockSender,
  DevTocsinDenyRequest,
  DevTocsinListApps,
  DevTocsinListRequests,
  DevTocsinMuteSender,
} from "../../lexicons/index.ts";
import { DAY, toDatetime } from "../../platform/clock.ts";
import {
  changeAppPreferences,
  isMuted,
  listAppPreferences,
  type Pair,
  readAppPreferences,
  withMute,
} from "../../recipients/app_preferences.ts";
import { scanInbox } from "../../recipients/inbox.ts";
import { denyRequest, listRequests, settleRequest } from "../../recipients/requests.ts";
import type { Paging } from "../../storage/store.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";

const RECENT = 7 * DAY;
const MAX_ENTRIES_COUNTED = 1000;
const MAX_CATEGORIES_SHOWN = 30;

/** A person's private say over apps. */
export function addAppMethods(xrpc: Xrpc, services: Services): void {
  const { store, statistics } = services;
  xrpc.add(DevTocsinListApps, "user", (paging, { caller }) => describeApps(services, caller.did, paging));

  xrpc.add(DevTocsinListRequests, "user", (paging, { caller }) => describeRequests(services, caller.did, paging));

  xrpc.add(DevTocsinDenyRequest, "user", async ({ id }, { caller }) => {
    await denyRequest(store, caller.did, id);
    return { id };
  });

  xrpc.add(DevTocsinMuteSender, "user", async ({ sender, muted, category }, { caller }) => {
    const pair = { recipient: caller.did, sender };
    await changeAppPreferences(store, pair, {
      change: (before) => withMute(before, { muted, category }),
      isAllowed: () => isAllowed(services, pair),
      alongside(tx, before): void {
        if (muted && !isMuted(before, category)) tx.afterCommit.push(() => statistics.countSender(sender, "mutes"));
      },
    });
    return { sender, muted };
  });

  xrpc.add(DevTocsinBlockSender, "user", async ({ sender, blocked }, { caller }) => {
    const pair = { recipient: caller.did, sender };
    await changeAppPreferences(store, pair, {
      change: (before) => ({ ...before, blocked }),
      isAllowed: () => isAllowed(services, pair),
      alongside(tx, before): void {
        if (blocked) settleRequest(tx, pair);
        if (blocked && !before.blocked) tx.afterCommit.push(() => statistics.countSender(sender, "blocks"));
      },
    });
    return { sender, blocked };
  });
}

/** A yes in the index will do, so that saying no never waits for a PDS. Its no may only mean that it has not heard. */
async function isAllowed({ store, consents }: Services, pair: Pair): Promise<boolean> {
  const { grant } = await readSnapshot(store, pair);
  return grant.value?.allowed ||
    Boolean(await consents.confirm(await consents.read(pair), { requester: pair.recipient }));
}

/** One page of the requests that wait for a person. */
export async function describeRequests(
  { store, names }: Services,
  did: string,
  paging: Paging,
): Promise<DevTocsinListRequests.$output> {
  const { rows, cursor } = await listRequests(store, did, paging);
  const requests = await Promise.all(rows.map(async ({ value: request }) => {
    const { id, sender, title, description, createdAt } = request;
    const [{ grant }, { blocked }] = await Promise.all([
      readSnapshot(store, request),
      readAppPreferences(store, request),
    ]);
    // The grant may have landed while the request was being stored.
    if (blocked || grant.value?.allowed) return [];
    const senderName = await names.listedName(sender, did, "current");
    return { id, senderDid: sender as Did, senderName, title, description, createdAt: toDatetime(createdAt) };
  }));
  return { requests: requests.flat(), cursor };
}

/** One page of the apps that a person allows or has made a choice about. */
export async function describeApps(
  services: Services,
  did: string,
  paging: Paging,
): Promise<DevTocsinListApps.$output> {
  const { store, names } = services;
  const [grants, chosen, activity] = await Promise.all([
    listGrants(store, did, paging),
    listAppPreferences(store, did, paging),
    recentActivity(services, did),
  ]);
  // Both lists are in order of sender, and both are known up to the earlier of their cursors.
  const [end] = [grants.cursor, chosen.cursor].filter((cursor) => cursor !== undefined).sort();
  const allowed = new Set(grants.rows.map(({ key }) => key[2]!));
  const known = [...new Set([...allowed, ...chosen.rows.map(({ key }) => key[2]!)])]
    .filter((sender) => end === undefined || sender <= end).sort();
  const senders = known.slice(0, paging.limit);
  const apps = await Promise.all(senders.map(async (sender) => {
    const { muted, blocked, mutedCategories } = await readAppPreferences(store, { recipient: did, sender });
    const { recent = 0, seen = [] } = activity.get(sender) ?? {};
    const categories = [...new Set([...seen, ...mutedCategories])].sort()
      .map((name) => ({ name, muted: mutedCategories.includes(name) }));
    const name = await names.listedName(sender, did, allowed.has(sender) ? "current" : "refused");
    return { sender: sender as Did, name, allowed: allowed.has(sender), muted, blocked, recent, categories };
  }));
  return { apps, cursor: known.length > senders.length ? senders.at(-1) : end };
}

async function recentActivity(
  { store, clock }: Services,
  did: string,
): Promise<Map<string, { recent: number; seen: Set<string> }>> {
  const activity = new Map<string, { recent: number; seen: Set<string> }>();
  let scanned = 0;
  for await (const { value: { sender, category, createdAt } } of scanInbox(store, did)) {
    const app = activity.get(sender) ?? { recent: 0, seen: new Set() };
    activity.set(sender, app);
    if (clock.now() - createdAt < RECENT) app.recent++;
    if (category !== undefined && app.seen.size < MAX_CATEGORIES_SHOWN) app.seen.add(category);
    if (++scanned === MAX_ENTRIES_COUNTED) break;
  }
  return activity;
}
