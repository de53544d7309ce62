/** The part of Deno KV that every backend has: no queues, no watch. */
export type Kv = Pick<Deno.Kv, "getMany" | "list" | "atomic" | "close">;

/** Opens a SQLite file, a KV Connect URL or, without a location, Deno Deploy's attached database. */
export function openKv(location?: string): Promise<Deno.Kv> {
  return Deno.openKv(location);
}

/** KV adds only to its own unsigned 64-bit type, so a `bigint` is stored as that. */
export function toKvValue(value: unknown): unknown {
  return typeof value === "bigint" ? new Deno.KvU64(BigInt.asUintN(64, value)) : value;
}

/** Undoes `toKvValue`. */
export function fromKvValue(value: unknown): unknown {
  return value instanceof Deno.KvU64 ? BigInt.asIntN(64, value.value) : value;
}

/** The version of Deno, which decides what stored values can be read. */
export const DENO_VERSION: string = Deno.version.deno;
