import { measure, type Quota, type Rule, spend, type Usage } from "../platform/rate_limit.ts";
import type { Entry, Transaction } from "./transaction.ts";

/** Recent uses under a limit that lives in the database, and so holds across instances and restarts. */
export interface StoredUsage {
  usage: Usage;
  keepUntil: number;
}

interface Use {
  rules: Rule[];
  now: number;
}

/** Whether one more use fits. */
export function measureStored({ value }: Entry<StoredUsage>, { rules, now }: Use): Quota {
  return measure(rules, value?.usage ?? {}, { now });
}

/** Counts one use if it fits, in the transaction that has read the entry and accepts the use. */
export function countUse(tx: Transaction, entry: Entry<StoredUsage>, { rules, now }: Use): Quota {
  const quota = measureStored(entry, { rules, now });
  const keepUntil = Math.max(entry.value?.keepUntil ?? 0, ...rules.map(({ windowMs }) => now + windowMs));
  if (quota.allowed) {
    tx.set<StoredUsage>(entry.key, { usage: spend(rules, entry.value?.usage ?? {}, { now }), keepUntil });
  }
  return quota;
}
