/** Calls `run` on a cron schedule. Throws when the schedule is not valid. */
export function cron(name: string, schedule: string, run: () => Promise<void>): void {
  Deno.cron(name, schedule, run);
}

/** Calls `stop` on SIGINT, and on SIGTERM where there is one. */
export function onStopSignal(stop: () => void): void {
  Deno.addSignalListener("SIGINT", stop);
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGTERM", stop);
}
