import { Refusal } from "../platform/errors.ts";
import type { Engine } from "./engines/engine.ts";

/** Refuses something that would write while `READ_ONLY` is on. */
export function refuseWrite(): Promise<never> {
  const message = "This server takes no changes for now, because its operator has set READ_ONLY: try again later";
  return Promise.reject(new Refusal("unavailable", message, { retryAfter: 60 }));
}

/** The same database, to which nothing can be committed. */
export function readOnly(engine: Engine): Engine {
  return { ...engine, commit: refuseWrite };
}
