import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { createApp, type Services } from "../app.ts";
import { systemClock } from "../platform/clock.ts";
import { Refusal } from "../platform/errors.ts";
import { createLogger } from "../platform/log.ts";
import { loadConfig } from "../settings/env_file.ts";
import type { Engine } from "../storage/engines/engine.ts";
import { isRemote, openEngine } from "../storage/engines/open.ts";

/** Opens the database without creating it, so that a wrong folder or `KV_PATH` shows. */
export async function openExistingEngine(location: string | undefined): Promise<Engine> {
  if (exists(location)) return await openEngine(location);
  throw new Refusal("invalid", `There is no database at ${resolve(location!)}: set KV_PATH as the server has it`);
}

/** Gives a command the server's features on the server's database, with no listener and no background work. */
export async function withApp(use: (services: Services) => Promise<void>, { create = false } = {}): Promise<void> {
  const config = await loadConfig();
  const log = createLogger("error", { readable: true, write: console.error });
  const isNew = create && !exists(config.kvPath);
  using engine = await (isNew ? openEngine : openExistingEngine)(config.kvPath);
  if (isNew) console.error(`Made a new database at ${resolve(config.kvPath!)}. If the server has one, set KV_PATH.`);
  const app = await createApp(config, { engine, clock: systemClock, log });
  try {
    await use(app.services);
  } finally {
    await app.stop();
  }
}

function exists(location: string | undefined): boolean {
  return isRemote(location) || existsSync(location!);
}
