import { randomToken } from "../platform/ids.ts";
import type { Key } from "../storage/engines/engine.ts";
import type { Transaction } from "../storage/transaction.ts";

/** Where news waits until `callbacks/` has looked at it. */
export const NEWS: Key = ["queue", "subscriberNews"];

/** Whether a person subscribes to some apps may have changed. What holds now is read later. */
export interface SubscriberNews {
  recipient: string;
  /** Without it, all that the person allows. */
  senders?: string[];
  /** Whether the person subscribed to them before. */
  was: boolean;
}

/** Stores news together with the change. To store it twice does no harm. */
export function addSubscriberNews(tx: Transaction, news: SubscriberNews): void {
  tx.set([...NEWS, randomToken()], news);
}
