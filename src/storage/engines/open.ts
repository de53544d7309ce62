import { openDenoKv } from "./deno_kv.ts";
import type { Engine } from "./engine.ts";

/** Whether `KV_PATH` names a PostgreSQL database. */
export function isPostgres(location: string | undefined): boolean {
  return /^postgres(ql)?:\/\//.test(location ?? "");
}

/** Whether `KV_PATH` is reached over the network. Without a location, it is Deno Deploy's attached database. */
export function isRemote(location: string | undefined): boolean {
  return location === undefined || /^https?:\/\//.test(location) || isPostgres(location);
}

/** Opens the database that `KV_PATH` names, or refuses with what to set. */
export async function openEngine(location: string | undefined): Promise<Engine> {
  if (!isPostgres(location)) return await openDenoKv(location, isRemote(location));
  const { openPostgres } = await import("./postgres.ts");
  return await openPostgres(location!);
}
