import { type App, createApp } from "./app.ts";
import type { Config } from "./settings/config.ts";
import { SECOND, systemClock, within } from "./platform/clock.ts";
import { messageOf, Refusal } from "./platform/errors.ts";
import { createLogger } from "./platform/log.ts";
import { openEngine } from "./storage/engines/open.ts";
import { loadConfig } from "./settings/env_file.ts";

const SHUTDOWN_DEADLINE = 3.5 * SECOND;

/** Runs the server until SIGINT or SIGTERM. */
export async function serve(): Promise<void> {
  const config = await loadConfig();
  const log = createLogger(config.logLevel, { readable: Deno.stdout.isTerminal() });
  if (config.devMode) log.warn("DEV_MODE is on: strangers' URLs may reach this machine. Never use it in production");
  const starting = Promise.withResolvers<App>();
  // Deno Deploy finds only a cron that is registered unconditionally, before the server starts. Elsewhere it is idle.
  schedule(config, async () => void (config.deploy && await (await starting.promise).catchUp()));
  const engine = await openEngine(config.kvPath);
  const app = await createApp(config, { engine, clock: systemClock, log, cores: navigator.hardwareConcurrency });
  starting.resolve(app);
  const server = listen(config, (request, info) => app.handle(request, () => info.remoteAddr.hostname));
  app.start();
  log.info(`Tocsin is ready: open ${config.publicUrl}`, { did: config.serviceDid });

  // A stray rejection in a dependency must not take the notifications in flight with it.
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    log.error("Unhandled rejection", { error: messageOf(event.reason) });
  });
  let stopping = false;
  async function stop(exitCode: number): Promise<void> {
    if (stopping) return;
    stopping = true;
    if (exitCode === 0) log.info("Stopping");
    else log.error("Stopping, because the listener has ended");
    await within(systemClock, SHUTDOWN_DEADLINE, Promise.allSettled([server.shutdown(), app.stop()]), () => undefined);
    Deno.exit(exitCode);
  }
  // A process that lives on without its listener would never be restarted.
  server.finished.finally(() => stop(1));
  Deno.addSignalListener("SIGINT", () => stop(0));
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGTERM", () => stop(0));
}

function schedule({ cronSchedule }: Config, run: () => Promise<void>): void {
  try {
    Deno.cron("catch up", cronSchedule, run);
  } catch (error) {
    throw new Refusal(
      "invalid",
      `Bad setting CRON_SCHEDULE: ${messageOf(error)}. Use five fields, such as */5 * * * *`,
    );
  }
}

function listen({ host, port }: Config, handler: Deno.ServeHandler<Deno.NetAddr>): Deno.HttpServer {
  try {
    return Deno.serve({ hostname: host, port, onListen() {} }, handler);
  } catch (error) {
    const fix = error instanceof Deno.errors.AddrInUse ? "Set PORT to a free port" : "Check HOST and PORT";
    throw new Refusal("invalid", `Cannot listen on ${host}:${port}: ${messageOf(error)}. ${fix}.`);
  }
}

if (import.meta.main) {
  await serve().catch((error) => {
    console.error(error instanceof Refusal ? error.message : error);
    Deno.exit(1);
  });
}
