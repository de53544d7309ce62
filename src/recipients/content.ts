import type { Reader, Transaction } from "../storage/transaction.ts";

/** The longest URL that is stored, in bytes. */
export const MAX_URL_BYTES = 2048;

/** What a notification says. */
export interface Content {
  title: string;
  body: string;
  link?: string;
  icon?: string;
  image?: string;
  /** A newer notification with the same tag replaces this one everywhere. */
  tag?: string;
  /** Like `tag`, but it replaces on the screen only, and the inbox keeps both. */
  thread?: string;
  category?: string;
  lang?: string;
  actions?: { title: string; link: string }[];
}

/** Content itself, or the id under which a batch stored it once for all its recipients. */
export type ContentRef = Content | string;

/** Stores content that many notifications share. */
export function writeSharedContent(tx: Transaction, id: string, row: { content: Content; keepUntil: number }): void {
  tx.set(["content", id], row);
}

/** The content behind a reference, unless it has expired. */
export async function readContent(reader: Reader, ref: ContentRef): Promise<Content | undefined> {
  return typeof ref === "string" ? (await reader.get<{ content: Content }>(["content", ref])).value?.content : ref;
}
