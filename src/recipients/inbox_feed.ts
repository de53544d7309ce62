import type { Store } from "../storage/store.ts";
import { type InboxEntry, inboxRevisionKey, scanInbox } from "./inbox.ts";

/** Instances commit slightly out of order, so the search for new entries goes on past this many old ones. */
const LOOK_BEYOND = 10;
const MAX_ENTRIES = 500;
const NO_REVISION = "0";

/** What changed in an inbox up to a cursor. */
export interface InboxChange {
  /** New or lately changed entries, oldest first. */
  entries: InboxEntry[];
  cursor: string;
}

interface FollowOptions {
  cursor: string | undefined;
  /** How often to look for what other instances wrote. */
  pollMs: number;
  signal: AbortSignal;
}

/** Yields once at the start, and then for every change. Cursors are versionstamps, which all instances share. */
export async function* followInbox(
  store: Store,
  did: string,
  { cursor, pollMs, signal }: FollowOptions,
): AsyncGenerator<InboxChange> {
  const key = inboxRevisionKey(did);
  let seen = cursor;
  let { versionstamp } = await store.get(key);
  while (!signal.aborted) {
    const revision = versionstamp ?? NO_REVISION;
    const entries: InboxEntry[] = [];
    // A cursor from another database starts afresh. One that sorts before this one's versionstamps does so by itself.
    if (seen !== undefined && seen > revision) seen = NO_REVISION;
    if (seen !== undefined && seen < revision) {
      let old = 0;
      for await (const row of scanInbox(store, did, 2 * LOOK_BEYOND)) {
        if (row.versionstamp <= seen) old++;
        else if (row.versionstamp <= revision) entries.push(row.value);
        if (old === LOOK_BEYOND || entries.length === MAX_ENTRIES) break;
      }
    }
    yield { entries: entries.reverse(), cursor: seen = revision };
    versionstamp = await store.nextVersion({ key, versionstamp }, { pollMs, signal });
  }
}
