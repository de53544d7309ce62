import type { Background } from "./background.ts";
import type { Clock } from "./clock.ts";
import type { Logger } from "./log.ts";
import type { Outbound } from "./outbound.ts";
import type { Store } from "../storage/store.ts";

/** What every feature stands on. `app.ts` makes one for each running server. */
export interface Platform {
  store: Store;
  clock: Clock;
  log: Logger;
  outbound: Outbound;
  background: Background;
  /** Tells this running instance from all others, past and present. */
  instance: string;
  /** Aborts when the instance begins to stop. */
  closing: AbortSignal;
  /** A new TID, later than every one before it. */
  nextTid(): string;
}
