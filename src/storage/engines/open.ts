import { openDenoKv } from "./deno_kv.ts";
import type { Engine } from "./engine.ts";

/** Whether `KV_PATH` is reached over the network. Without a location, it is Deno Deploy's attached database. */
export function isRemote(location: string | undefined): boolean {
  return location === undefined || /^https?:\/\//.test(location);
}

/** Opens the database that `KV_PATH` names, or refuses with what to set. */
export function openEngine(location: string | undefined): Promise<Engine> {
  return openDenoKv(location, isRemote(location));
}
