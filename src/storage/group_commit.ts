/** Every key is a list of strings, so that keys print, page and back up alike. */
export type Key = readonly string[];

export type Mutation =
  | { type: "set"; key: Key; value: unknown; expireIn?: number }
  | { type: "delete"; key: Key }
  | { type: "sum"; key: Key; amount: number };

/** Mutations that apply together, if every check holds. */
export interface Change {
  checks: { key: Key; versionstamp: string | null }[];
  mutations: Mutation[];
}

interface Waiting {
  change: Change;
  resolve(versionstamp: string | null): void;
  reject(error: unknown): void;
}

interface GroupCommitOptions {
  /** Commits one atomic operation, giving its versionstamp, or `null` when a check failed. */
  commit(changes: Change[]): Promise<string | null>;
  maxChecks: number;
  maxInFlight: number;
}

// KV allows an atomic 1,000 mutations, 800 KiB, and 80 KiB of keys. Sizes here are estimates, hence the margins.
const MAX_MUTATIONS = 500;
const MAX_BYTES = 600_000;
const MAX_KEY_BYTES = 60_000;

function estimateBytes(value: unknown): number {
  if (typeof value === "string") return 2 * value.length + 4;
  if (typeof value !== "object" || value === null) return 9;
  if (value instanceof Uint8Array) return value.length + 16;
  let bytes = 8;
  for (const member of Array.isArray(value) ? value : Object.values(value)) bytes += 12 + estimateBytes(member);
  return bytes;
}

/** Merges changes that arrive while a commit is under way: a write within a large commit costs a twentieth of its own. */
export class GroupCommit {
  readonly #options: GroupCommitOptions;
  #waiting: Waiting[] = [];
  #inFlight = 0;

  constructor(options: GroupCommitOptions) {
    this.#options = options;
  }

  /** Resolves to the versionstamp once the change is stored, or to `null` when one of its checks failed. */
  commit(change: Change): Promise<string | null> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ change, resolve, reject }) === 1) queueMicrotask(() => this.#flush());
    });
  }

  #flush(): void {
    while (this.#waiting.length > 0 && this.#inFlight < this.#options.maxInFlight) {
      this.#inFlight++;
      this.#send(this.#takeGroup()).then(() => {
        this.#inFlight--;
        this.#flush();
      });
    }
  }

  #takeGroup(): Waiting[] {
    const written = new Set<string>();
    const total = { checks: 0, mutations: 0, bytes: 0, keyBytes: 0 };
    let count = 0;
    for (const { change: { checks, mutations } } of this.#waiting) {
      // All checks of an atomic see the state before it, so a change cannot follow one that writes what it checks.
      if (count > 0 && checks.some(({ key }) => written.has(key.join("\0")))) break;
      total.checks += checks.length;
      total.mutations += mutations.length;
      for (const mutation of mutations) {
        const name = mutation.key.join("\0");
        written.add(name);
        total.keyBytes += name.length + 2 * mutation.key.length;
        if (mutation.type === "set") total.bytes += estimateBytes(mutation.value);
      }
      const fits = total.checks <= this.#options.maxChecks && total.mutations <= MAX_MUTATIONS &&
        total.bytes <= MAX_BYTES && total.keyBytes <= MAX_KEY_BYTES;
      if (count > 0 && !fits) break;
      count++;
    }
    return this.#waiting.splice(0, count);
  }

  async #send(group: Waiting[]): Promise<void> {
    try {
      const versionstamp = await this.#options.commit(group.map(({ change }) => change));
      if (versionstamp !== null || group.length === 1) return group.forEach(({ resolve }) => resolve(versionstamp));
    } catch (error) {
      // KV throws a TypeError for a key or value that it will not take. Anything else fails all alike.
      if (group.length === 1 || !(error instanceof TypeError)) return group.forEach(({ reject }) => reject(error));
    }
    // Halving finds the change at fault without failing its neighbours.
    await this.#send(group.slice(0, group.length >> 1));
    await this.#send(group.slice(group.length >> 1));
  }
}
