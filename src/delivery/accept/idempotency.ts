import { DAY } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { fingerprint } from "../../platform/ids.ts";
import type { Platform } from "../../platform/platform.ts";
import type { Store } from "../../storage/store.ts";
import type { Entry, Reader } from "../../storage/transaction.ts";
import { type Content, type ContentRef, writeSharedContent } from "../../recipients/content.ts";
import { INBOX_RETENTION } from "../../recipients/inbox.ts";
import { cleanContent } from "./clean_content.ts";
import type { Notice } from "./notification.ts";

/** How long an idempotency key is remembered. */
export const IDEMPOTENCY_RETENTION: number = DAY;
/** How far ahead a notification may be scheduled. */
export const MAX_SCHEDULE: number = 30 * DAY;

interface IdempotencyRow {
  body: string;
  seed: string;
  keepUntil: number;
}

/** What the recipients of one notice share. */
export interface Sending {
  notice: Notice;
  content: Content;
  /** What delivery ids are made from, as far as is known before `open`. */
  seed: string;
  /** Stores what has to exist before the first recipient is accepted, once. A refused request so leaves nothing. */
  open(): Promise<{ seed: string; content: ContentRef }>;
}

/** Checks a notice, and finds out whether its idempotency key has been used. */
export async function beginSending({ store, clock }: Platform, notice: Notice): Promise<Sending> {
  const { sender, requestKey, recipients, idempotencyKey, urgency, ttlMs, deliverAt } = notice;
  if (deliverAt !== undefined && !(deliverAt <= clock.now() + MAX_SCHEDULE)) {
    throw new Refusal("invalid", `deliverAt must be a time at most ${MAX_SCHEDULE / DAY} days ahead`);
  }
  const content = cleanContent(notice.content);
  const body = idempotencyKey && fingerprint(JSON.stringify([recipients, content, urgency, ttlMs, deliverAt]));

  async function readKey(reader: Reader): Promise<Entry<IdempotencyRow>> {
    const entry = await reader.get<IdempotencyRow>(["idempotency", sender, idempotencyKey!]);
    if (!entry.value || entry.value.body === body) return entry;
    throw new Refusal("invalid", "This idempotencyKey was used with another body in the last 24 hours: use a new key");
  }

  function open(): ReturnType<Sending["open"]> {
    return store.transact(async (tx) => {
      const now = clock.now();
      const claim = body ? await readKey(tx) : undefined;
      const seed = claim?.value?.seed ?? requestKey;
      if (body && !claim!.value) {
        tx.set<IdempotencyRow>(claim!.key, { body, seed, keepUntil: now + IDEMPOTENCY_RETENTION });
      }
      if (recipients.length === 1) return { seed, content };
      // A late scheduled notification enters the inbox late, hence the extra day.
      writeSharedContent(tx, seed, { content, keepUntil: Math.max(now, deliverAt ?? 0) + INBOX_RETENTION + DAY });
      return { seed, content: seed };
    });
  }

  let opening: ReturnType<Sending["open"]> | undefined;
  const seed = (body && (await readKey(store)).value?.seed) || requestKey;
  return { notice, content, seed, open: () => opening ??= open() };
}

/** Forgets the idempotency keys that an account has used as a sender. */
export function eraseIdempotencyKeys(store: Store, sender: string): Promise<void> {
  return store.clear(["idempotency", sender]);
}
