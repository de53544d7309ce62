import { Refusal } from "../platform/errors.ts";
import type { Page, Paging, Store } from "../storage/store.ts";
import type { Reader, Transaction } from "../storage/transaction.ts";

/** A person's private choices about one app. They outlast the allow record. */
export interface AppPreferences {
  /** Notifications go to the inbox only. */
  muted: boolean;
  /** Counts as no grant, whatever the repository says. */
  blocked: boolean;
  mutedCategories: string[];
}

/** One person and one app. */
export interface Pair {
  recipient: string;
  sender: string;
}

const MAX_MUTED_CATEGORIES = 100;
const DEFAULTS: AppPreferences = { muted: false, blocked: false, mutedCategories: [] };

/** Reads a person's choices about an app. */
export async function readAppPreferences(reader: Reader, { recipient, sender }: Pair): Promise<AppPreferences> {
  return (await reader.get<AppPreferences>(["app", recipient, sender])).value ?? DEFAULTS;
}

/** One page of the apps that a person has made a choice about. The last part of each key is the sender. */
export function listAppPreferences(store: Store, did: string, paging: Paging): Promise<Page<AppPreferences>> {
  return store.page<AppPreferences>(["app", did], paging);
}

/** Changes a person's choices about an app, and gives what they were. */
export async function changeAppPreferences(
  tx: Transaction,
  pair: Pair,
  change: (before: AppPreferences) => AppPreferences,
): Promise<AppPreferences> {
  const before = await readAppPreferences(tx, pair);
  const after = change(before);
  const key = ["app", pair.recipient, pair.sender];
  if (after.muted || after.blocked || after.mutedCategories.length > 0) tx.set(key, after);
  else tx.delete(key);
  return before;
}

/** The same choices, with the whole app or one category muted or not. */
export function withMute(
  before: AppPreferences,
  { muted, category }: { muted: boolean; category?: string },
): AppPreferences {
  if (category === undefined) return { ...before, muted };
  const mutedCategories = before.mutedCategories.filter((name) => name !== category).concat(muted ? category : []);
  if (mutedCategories.length <= MAX_MUTED_CATEGORIES) return { ...before, mutedCategories };
  throw new Refusal(
    "invalid",
    `At most ${MAX_MUTED_CATEGORIES} categories of an app can be muted: mute the app instead`,
  );
}

/** Whether a notification in `category` goes to the inbox only. */
export function isMuted({ muted, mutedCategories }: AppPreferences, category: string | undefined): boolean {
  return muted || (category !== undefined && mutedCategories.includes(category));
}

/** Erases a person's choices about all apps. */
export function eraseAppPreferences(store: Store, did: string): Promise<void> {
  return store.clear(["app", did]);
}
