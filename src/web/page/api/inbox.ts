import { ok } from "@atcute/client";
import type { Did } from "@atcute/lexicons";
import type { DevTocsinDefs, DevTocsinListNotifications, DevTocsinMarkRead } from "../../../lexicons/index.ts";
import { changeNote, readNote } from "../../shared/notes.ts";
import type { Account } from "../../shared/sign_in/account.ts";

const PAGE_SIZE = 25;
const LARGEST_PAGE = 100;

/** One notification. */
export type Entry = DevTocsinDefs.Notification;

/** The newest notifications. With a cursor, there may be older ones. */
export type Listing = DevTocsinListNotifications.$output;

async function fetchPage(account: Account, params: DevTocsinListNotifications.$params): Promise<Listing> {
  const page = await ok(account.server.get("dev.tocsin.listNotifications", { params }));
  // With a sender filter the server scans a limited number of rows, so an empty page may not be the last.
  return page.notifications.length === 0 && page.cursor ? fetchPage(account, { ...params, cursor: page.cursor }) : page;
}

/** Fetches the newest notifications again, in one request, and keeps the older pages that are already shown. */
export async function refreshListing(account: Account, sender: Did | undefined, shown?: Listing): Promise<Listing> {
  const { notifications = [], cursor } = shown ?? {};
  const limit = Math.min(LARGEST_PAGE, Math.max(PAGE_SIZE, notifications.length));
  const top = await fetchPage(account, { sender, limit });
  const joint = top.cursor ? notifications.findIndex(({ id }) => id === top.notifications.at(-1)?.id) : -1;
  if (joint < 0) return top;
  const fresh = new Set(top.notifications.map(({ id }) => id));
  const rest = notifications.slice(joint + 1).filter(({ id }) => !fresh.has(id));
  return { notifications: [...top.notifications, ...rest], cursor };
}

/** Adds the next page to a listing. */
export async function extendListing(account: Account, sender: Did | undefined, shown: Listing): Promise<Listing> {
  if (!shown.cursor) return shown;
  const { notifications, cursor } = await fetchPage(account, { sender, cursor: shown.cursor, limit: PAGE_SIZE });
  return { notifications: [...shown.notifications, ...notifications], cursor };
}

/** Marks as read or unread: those in `ids` if given, else all from `sender` if given, else all. */
export async function markRead(account: Account, input: DevTocsinMarkRead.$input): Promise<void> {
  await ok(account.server.post("dev.tocsin.markRead", { input }));
}

/** Removes a notification from the inbox, on all devices. */
export async function deleteEntry(account: Account, id: string): Promise<void> {
  await ok(account.server.post("dev.tocsin.deleteNotifications", { input: { ids: [id] } }));
}

/** Marks as read what the person has clicked in the system's tray. Other accounts' clicks wait for their sign-in. */
export async function markClicked(account: Account): Promise<void> {
  const clicks = await readNote("clicked") ?? [];
  const ids = clicks.filter(({ recipient }) => recipient === account.did).map(({ id }) => id);
  if (ids.length === 0) return;
  await markRead(account, { ids, read: true });
  await changeNote("clicked", (clicks = []) => clicks.filter(({ id }) => !ids.includes(id)));
}
