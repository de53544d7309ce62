import type { Background } from "./platform/background.ts";
import type { Clock } from "./platform/clock.ts";
import type { Logger } from "./platform/log.ts";
import type { Outbound } from "./platform/outbound.ts";
import type { Store } from "./storage/store.ts";

interface Everything {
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

/** The basics that `app.ts` makes for each running server. A function names those it uses: `Core<"store" | "clock">`. */
export type Core<Used extends keyof Everything = keyof Everything> = Pick<Everything, Used>;
