import { parse as parseTid } from "@atcute/tid";
import { readDelivery } from "../../../delivery/delivery.ts";
import { PubAtmoNotifyListNotifications, PubAtmoNotifyMarkRead } from "../../../lexicons/index.ts";
import { toDatetime } from "../../../platform/clock.ts";
import { tidAt } from "../../../platform/ids.ts";
import { readContent } from "../../../recipients/content.ts";
import { findEntries, listInbox, markEntries } from "../../../recipients/inbox.ts";
import type { Xrpc } from "../../http/xrpc.ts";
import type { Services } from "../../services.ts";
import { authorizePair } from "./dual_auth.ts";

/** The latest time that a TID can hold, in milliseconds. */
const END_OF_TIME = 2 ** 53 / 1000 - 1;

/** atmo's methods with which an app reads its own part of a person's inbox. */
export function addAtmoInboxMethods(xrpc: Xrpc, services: Services): void {
  const { store } = services;
  xrpc.add(PubAtmoNotifyListNotifications, "sender", async ({ userToken, limit, cursor }, call) => {
    const { pair: { recipient, sender } } = await authorizePair({ xrpc, services }, call, userToken);
    // atmo's cursor is a time in milliseconds. Ours has a fraction, so that entries of one millisecond are not skipped.
    const before = /^\d+(\.\d+)?$/.test(cursor ?? "") && +cursor! < END_OF_TIME ? tidAt(+cursor! + 0.0005) : undefined;
    const page = await listInbox(store, recipient, { sender, limit, cursor: before });
    const notifications = await Promise.all(
      page.rows.map(async ({ value: { id, content, category, createdAt, read } }) => {
        const [stored, delivery] = await Promise.all([readContent(store, content), readDelivery(store, id)]);
        if (!stored) return [];
        const { title, body, link: uri } = stored.content;
        return {
          id,
          title,
          body,
          uri,
          category,
          createdAt: toDatetime(createdAt),
          read,
          delivered: delivery.value?.channels,
        };
      }),
    );
    return { notifications: notifications.flat(), cursor: page.cursor && `${parseTid(page.cursor).timestamp / 1000}` };
  });

  xrpc.add(PubAtmoNotifyMarkRead, "sender", async ({ userToken, ids }, call) => {
    const { pair: { recipient, sender } } = await authorizePair({ xrpc, services }, call, userToken);
    const wanted = ids && new Set(ids);
    const unread = await findEntries(
      store,
      { recipient },
      (entry) => entry.sender === sender && !entry.read && (wanted?.has(entry.id) ?? true),
    );
    await markEntries(store, unread, { read: true });
    return { marked: unread.length };
  });
}
