import { closeSync, fsyncSync, openSync, writeFileSync } from "node:fs";
import { lstat, realpath, rename, unlink } from "node:fs/promises";
import { resolve } from "node:path";
import process from "node:process";
import { defineCommand } from "citty";
import { VAPID_KEY } from "../channels/web_push/vapid.ts";
import { systemClock, toDatetime } from "../platform/clock.ts";
import { fileProblem, Refusal } from "../platform/errors.ts";
import { loadConfig } from "../settings/env_file.ts";
import { createBackup } from "../storage/backup.ts";
import { Store } from "../storage/store.ts";
import { openExistingEngine } from "./with_app.ts";

export default defineCommand({
  meta: { name: "backup", description: "Copy the database at KV_PATH to a file. The server may be running" },
  args: {
    file: {
      type: "positional",
      required: true,
      description: "Where to write. It will hold the VAPID keys and people's inboxes",
    },
    force: { type: "boolean", description: "Replace the file if it exists" },
  },
  async run({ args: { file, force } }): Promise<void> {
    if (!force && await lstat(file).catch(() => false)) {
      throw new Refusal("invalid", `${file} exists: choose another name, or pass --force`);
    }
    const { kvPath, vapidKeys } = await loadConfig();
    using engine = await openExistingEngine(kvPath);
    const [target, database] = await Promise.all(
      [file, `${kvPath}`].map((path) => realpath(path).catch(() => {})),
    );
    if (target && target === database) throw new Refusal("invalid", `${file} is the database: choose another name`);
    const store = new Store(engine, systemClock);
    // Keys from the settings are the ones that browsers are subscribed with.
    const overrides = vapidKeys ? [{ key: VAPID_KEY, value: vapidKeys }] : [];
    const bytes = await createBackup(store, { createdAt: toDatetime(systemClock.now()), overrides });
    // A backup that fails half way must not replace a good one.
    const draft = `${file}.${process.pid}.partial`;
    try {
      const descriptor = openSync(draft, "wx", 0o600);
      try {
        for await (const chunk of bytes) writeFileSync(descriptor, chunk);
        fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      await rename(draft, file);
    } catch (error) {
      await unlink(draft).catch(() => {});
      if (error instanceof Refusal) throw error;
      throw new Refusal("invalid", `Cannot write ${file}: ${fileProblem(error)}. Choose another path.`);
    }
    console.log(`Wrote ${resolve(file)}. Keep it private.`);
  },
});
