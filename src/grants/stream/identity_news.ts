import { SECOND } from "../../platform/clock.ts";

// Only one instance hears the stream, but all cache keys and handles. It passes on whose identity has changed in the
// stream's row, which it writes and the others read anyway. DIDs are hashed to three bytes, since that row is billed by size.

const KEPT_FOR = 35 * SECOND;
const MAX_A_BATCH = 1000;

/** The identities that changed between two writes of the row. Without `hashes` there were too many to list. */
export interface IdentityBatch {
  number: number;
  at: number;
  hashes?: Uint8Array;
}

/** FNV-1a. A collision only drops an entry from a cache. */
function hashOf(did: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < did.length; index++) hash = Math.imul(hash ^ did.charCodeAt(index), 0x01000193);
  return hash >>> 8;
}

/** Passes identity events from the instance that follows the stream to the others. */
export class IdentityNews {
  readonly #forgetAll: (matches: (did: string) => boolean) => void;
  readonly #heard = new Set<number>();
  #applied = 0;

  constructor(forgetAll: (matches: (did: string) => boolean) => void) {
    this.#forgetAll = forgetAll;
  }

  /** Notes an event that this instance has heard itself. */
  hear(did: string): void {
    if (this.#heard.size <= MAX_A_BATCH) this.#heard.add(hashOf(did));
  }

  /** The batches to store, with one more for what has been heard since the last call. */
  publish(batches: IdentityBatch[] = [], now: number): IdentityBatch[] {
    if (this.#heard.size === 0) return batches;
    const bytes = [...this.#heard].flatMap((hash) => [hash >> 16, hash >> 8, hash]);
    const hashes = this.#heard.size > MAX_A_BATCH ? undefined : Uint8Array.from(bytes);
    this.#heard.clear();
    this.#applied = (batches.at(-1)?.number ?? 0) + 1;
    return [...batches.filter(({ at }) => now - at < KEPT_FOR).slice(-15), { number: this.#applied, at: now, hashes }];
  }

  /** Forgets what stored batches name, or everything if this instance has missed one. */
  apply(batches: IdentityBatch[] = []): void {
    const fresh = batches.filter(({ number }) => number > this.#applied);
    const isWhole = fresh[0]?.number === this.#applied + 1 && fresh.every(({ hashes }) => hashes);
    this.#applied = batches.at(-1)?.number ?? 0;
    if (fresh.length === 0) return;
    const changed = new Set<number>();
    for (const { hashes = [] } of fresh) {
      for (let at = 0; at < hashes.length; at += 3) {
        changed.add(hashes[at]! << 16 | hashes[at + 1]! << 8 | hashes[at + 2]!);
      }
    }
    this.#forgetAll((did) => !isWhole || changed.has(hashOf(did)));
  }
}
