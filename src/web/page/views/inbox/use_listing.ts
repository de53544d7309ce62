import type { Did } from "@atcute/lexicons";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Account } from "../../../shared/sign_in/account.ts";
import type { Resource } from "../../../shared/ui/hooks.ts";
import { deleteEntry, type Entry, extendListing, type Listing, markRead, refreshListing } from "../../api/inbox.ts";

/** The notifications on screen. A failure leaves them there, beside its `error`. */
export interface ListingResource extends Resource<Listing> {
  extend(): Promise<void>;
  /** Without `ids`, marks all that the filter covers. */
  mark(read: boolean, ids?: string[]): Promise<void>;
  remove(id: string): Promise<void>;
}

/** One sender's notifications, or everyone's. They are fetched again whenever `revision` changes. */
export function useListing(
  account: Account,
  { sender, revision }: { sender?: Did; revision: number },
): ListingResource {
  const [, redraw] = useState({});
  // Each filter gets its own state object, so a late answer for the previous filter is never shown.
  const state = useMemo<{ value?: Listing; error?: unknown; queue: Promise<void>; reloadWaits?: boolean }>(
    () => ({ queue: Promise.resolve() }),
    [sender],
  );

  /** Steps run one at a time, each on the listing that the last one left. */
  function enqueue(step: (shown?: Listing) => Promise<Listing | undefined>): Promise<void> {
    return state.queue = state.queue.then(async () => {
      const result = await step(state.value).then((value) => ({ value, error: undefined }), (error) => ({ error }));
      Object.assign(state, result);
      redraw({});
    });
  }

  function edit(save: () => Promise<void>, change: (entries: Entry[]) => Entry[]): Promise<void> {
    return enqueue(async (shown) => {
      await save();
      return shown && { ...shown, notifications: change(shown.notifications) };
    });
  }

  function reload(): Promise<void> {
    if (state.reloadWaits) return state.queue;
    state.reloadWaits = true;
    return enqueue((shown) => {
      state.reloadWaits = false;
      return refreshListing(account, sender, shown);
    });
  }

  useEffect(() => void reload(), [state, revision]);
  return {
    value: state.value,
    error: state.error,
    reload,
    extend: () => enqueue(async (shown) => shown && await extendListing(account, sender, shown)),
    mark: (read, ids) =>
      edit(
        () => markRead(account, { ids, sender, read }),
        (entries) => entries.map((entry) => !ids || ids.includes(entry.id) ? { ...entry, read } : entry),
      ),
    remove: (id) => edit(() => deleteEntry(account, id), (entries) => entries.filter((entry) => entry.id !== id)),
  };
}
