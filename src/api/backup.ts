import { VAPID_KEY } from "../channels/list.ts";
import type { Core } from "../core.ts";
import { isStreamFollowed } from "../grants/stream/handover.ts";
import { errorFields } from "../platform/errors.ts";
import type { Config } from "../settings/config.ts";
import { createBackup } from "../storage/backup.ts";
import type { Services } from "./services.ts";

/** Streams a backup of the server that has these settings. */
export async function backUp(
  { store, clock, config }: Core<"store" | "clock"> & { config: Config },
): Promise<ReadableStream<Uint8Array>> {
  const now = clock.now();
  // Keys from the settings are the ones that browsers are subscribed with.
  const overrides = config.vapidKeys ? [{ key: VAPID_KEY, value: config.vapidKeys }] : [];
  return await createBackup(store, { now, overrides, frozen: config.readOnly && !await isStreamFollowed(store, now) });
}

/** `/backup`. A failure half way breaks the connection, so that no client takes a part for the whole. */
export async function serveBackup(services: Services, address: string): Promise<Response> {
  const reader = (await backUp(services)).getReader();
  services.log.info("A backup is being read", { address });
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const read = await reader.read().catch((error) => {
        services.log.error("A backup broke off", errorFields(error));
        // The runtime prints the reason, and would print the stack of an Error.
        throw "A backup broke off";
      });
      if (read.done) controller.close();
      else controller.enqueue(read.value);
    },
    cancel: () => reader.cancel(),
  });
  return new Response(body, {
    headers: { "content-type": "application/gzip", "content-disposition": 'attachment; filename="tocsin.backup.gz"' },
  });
}
