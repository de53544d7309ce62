import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import type { Core } from "../../core.ts";
import { DAY, SECOND } from "../../platform/clock.ts";
import { fingerprint, isSameSecret } from "../../platform/ids.ts";
import type { Pair } from "../app_preferences.ts";

/** The longest that a link in the inbox works. A listing gives new ones. */
export const INBOX_LINK_LIFETIME: number = 2 * DAY;

/** What a link that we signed asks for. */
export interface PictureLink {
  url: string;
  until: number;
  /** Short hashes of the sender, and of the sender with the person, by which the proxy's limits count. */
  sender: string;
  pair: string;
}

/** Gives the path at which the proxy serves an app's picture. */
export type SignPicture = (url: string | undefined) => string | undefined;

/** When an inbox entry's links end. Entries share one time, so that a browser loads an app's icon once for them all. */
export function inboxLinksEnd(keepUntil: number, now: number): number {
  return Math.min(keepUntil, now - now % DAY + INBOX_LINK_LIFETIME);
}

/** Signs and checks the picture proxy's links. Their secrets are in the query, which is never logged. */
export class PictureLinks {
  readonly #parts: Core<"store" | "clock"> & { readOnly: boolean };
  #key: Promise<Buffer> | undefined;

  constructor(parts: Core<"store" | "clock"> & { readOnly: boolean }) {
    this.#parts = parts;
  }

  /** Signs the pictures of one notification, until a time. */
  async signerFor({ sender, recipient }: Pair, until: number): Promise<SignPicture> {
    const key = await this.#loadKey();
    const hashes = [fingerprint(sender), fingerprint(sender, recipient)].map((hash) => hash.slice(0, 16));
    const terms = [Math.floor(until / SECOND), ...hashes].join(".");
    return (url) => url && `/picture?${new URLSearchParams({ pass: `${terms}.${sign(key, terms, url)}`, url })}`;
  }

  /** What a link's query asks for, if we signed it and it has not ended. */
  async read(query: URLSearchParams): Promise<PictureLink | undefined> {
    const [, terms, seconds, sender, pair, signature] = PASS.exec(query.get("pass") ?? "") ?? [];
    const [url, until] = [query.get("url"), Number(seconds) * SECOND];
    if (!terms || !url || until <= this.#parts.clock.now()) return undefined;
    const genuine = isSameSecret(signature, sign(await this.#loadKey(), terms, url));
    return genuine ? { url, until, sender: sender!, pair: pair! } : undefined;
  }

  /** Made on first use. A frozen server that finds none cannot store one, so its key lasts as long as it runs. */
  #loadKey(): Promise<Buffer> {
    const { store, readOnly } = this.#parts;
    return this.#key ??= store.transact(async (tx) => {
      const { key, value } = await tx.get<string>(["pictureKey"]);
      const secret = value ?? randomBytes(32).toString("base64url");
      if (!value && !readOnly) tx.set(key, secret);
      return Buffer.from(secret, "base64url");
    }).catch((error) => {
      this.#key = undefined;
      throw error;
    });
  }
}

const PASS = /^((\d{1,12})\.(\w{16})\.(\w{16}))\.([\w-]{22})$/;

function sign(key: Buffer, terms: string, url: string): string {
  return createHmac("sha256", key).update(`${terms}\n${url}`).digest("base64url").slice(0, 22);
}
