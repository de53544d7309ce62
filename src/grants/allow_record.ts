import { isDatetime } from "@atcute/lexicons/syntax";
import { isObject } from "../platform/text.ts";

/** The collection of allow records. Each record's key is the DID of the app that it allows. */
export const ALLOW_COLLECTION = "win.tomo-x.pushat.allow";

/** A longer `config` stays in the repository, and the index holds the grant without it. */
export const MAX_CONFIG_CHARACTERS = 4096;

/** What the index keeps of a valid record. */
export interface AllowRecord {
  /** JSON text. */
  config?: string;
  /** Tells a record that was written anew from the one before. Format 1 has none. */
  createdAt?: number;
}

/** Reads an allow record. An invalid one is no grant. */
export function parseAllowRecord(value: unknown): AllowRecord | undefined {
  if (!isObject(value) || !isDatetime(value.createdAt)) return undefined;
  if (value.$type !== undefined && value.$type !== ALLOW_COLLECTION) return undefined;
  const createdAt = Date.parse(value.createdAt) || undefined;
  if (!isObject(value.config)) return { createdAt };
  try {
    const config = JSON.stringify(value.config);
    return config.length <= MAX_CONFIG_CHARACTERS ? { config, createdAt } : { createdAt };
  } catch {
    // Nested too deeply to print.
    return { createdAt };
  }
}
