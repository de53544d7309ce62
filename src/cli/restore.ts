import { createReadStream } from "node:fs";
import { access, constants } from "node:fs/promises";
import { defineCommand } from "citty";
import { Outbox, PRODUCTION } from "../delivery/send/outbox.ts";
import { rebuildOutbox } from "../delivery/send/requeue.ts";
import { systemClock as clock } from "../platform/clock.ts";
import { fileProblem, Refusal } from "../platform/errors.ts";
import { loadConfig } from "../settings/env_file.ts";
import { restoreBackup } from "../storage/backup.ts";
import type { Engine } from "../storage/engines/engine.ts";
import { openEngine } from "../storage/engines/open.ts";
import { Store } from "../storage/store.ts";

export default defineCommand({
  meta: { name: "restore", description: "Fill the empty database at KV_PATH from a backup" },
  args: { file: { type: "positional", required: true, description: "A file that tocsin backup wrote" } },
  async run({ args: { file } }): Promise<void> {
    const { kvPath } = await loadConfig();
    let engine: Engine | undefined;
    try {
      const rows = await restoreBackup({
        open: () =>
          access(file, constants.R_OK).then(() => ReadableStream.from(createReadStream(file)), (error) => {
            throw new Refusal("invalid", `Cannot read ${file}: ${fileProblem(error)}`);
          }),
        openStore: async () => new Store(engine = await openEngine(kvPath), clock),
        rebuild: (store) =>
          rebuildOutbox(store, { outbox: new Outbox({ store, clock, instance: "" }, PRODUCTION), now: clock.now() }),
      });
      console.log(`Restored ${rows} rows. At its first start the server rereads all grants.`);
    } finally {
      engine?.[Symbol.dispose]();
    }
  },
});
