import type { Core } from "../../core.ts";
import { DAY } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { fingerprint } from "../../platform/ids.ts";
import { type ContentRef, writeSharedContent } from "../../recipients/content.ts";
import { INBOX_RETENTION } from "../../recipients/inbox.ts";
import type { Store } from "../../storage/store.ts";
import type { Entry, Reader } from "../../storage/transaction.ts";
import type { Notification } from "./notification.ts";

/** How long an idempotency key is remembered. */
export const IDEMPOTENCY_RETENTION: number = DAY;

interface IdempotencyRow {
  body: string;
  seed: string;
  keepUntil: number;
}

/** The rows that all deliveries of one notification share: its idempotency key, and a batch's text. */
export interface SharedRows {
  /** What delivery ids are made from. A request with the same idempotency key that is quicker can yet change it. */
  seed: string;
  /** Stores the rows, once. It is called for the first recipient who is accepted, so a refused request leaves nothing. */
  write(): Promise<{ seed: string; content: ContentRef }>;
}

/** Finds out whether a notification's idempotency key has been used, and throws if that was for another. */
export async function readSharedRows(
  { store, clock }: Core<"store" | "clock">,
  notification: Notification,
): Promise<SharedRows> {
  const { sender, requestKey, recipients, content, idempotencyKey, urgency, ttlMs, deliverAt } = notification;
  const body = idempotencyKey && fingerprint(JSON.stringify([recipients, content, urgency, ttlMs, deliverAt]));

  async function readKey(reader: Reader): Promise<Entry<IdempotencyRow>> {
    const entry = await reader.get<IdempotencyRow>(["idempotency", sender, idempotencyKey!]);
    if (!entry.value || entry.value.body === body) return entry;
    throw new Refusal("invalid", "This idempotencyKey was used with another body in the last 24 hours: use a new key");
  }

  function write(): ReturnType<SharedRows["write"]> {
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

  let writing: ReturnType<SharedRows["write"]> | undefined;
  const seed = (body && (await readKey(store)).value?.seed) || requestKey;
  return { seed, write: () => writing ??= write() };
}

/** Forgets the idempotency keys that an account has used as a sender. */
export function eraseIdempotencyKeys(store: Store, sender: string): Promise<void> {
  return store.clear(["idempotency", sender]);
}
