import { Refusal } from "../platform/errors.ts";
import { type BackupRow, decodeBackup, encodeBackup } from "./backup_file.ts";
import type { Store } from "./store.ts";
import { FORMAT_KEY, readStoredFormat, RESTORING } from "./stored_format.ts";

const ROWS_AT_ONCE = 500;

/**
 * A backup is read while the server runs, so it is no snapshot. These would be wrong in it: a cursor that is ahead of
 * the grants, leases, and outbox rows, which move. A restored server reindexes, and rebuilds its outbox.
 */
const LEFT_OUT = new Set([FORMAT_KEY[0], "attached", "probe", "stream", "outbox", "queue", "queueSize"]);

/** Streams a backup. `overrides` take the place of the stored rows with the same keys. */
export async function createBackup(
  store: Store,
  { createdAt, overrides }: { createdAt: string; overrides: BackupRow[] },
): Promise<ReadableStream<Uint8Array>> {
  const format = await readStoredFormat(store);
  if (!format) {
    throw new Refusal("invalid", "Cannot back up: KV_PATH holds no Tocsin data. Set it as the server has it");
  }
  async function* rows(): AsyncGenerator<BackupRow> {
    for await (const row of store.scan([], { batchSize: ROWS_AT_ONCE })) if (!LEFT_OUT.has(row.key[0]!)) yield row;
    yield* overrides;
  }
  return encodeBackup(rows(), { format, createdAt });
}

interface RestoreOptions {
  /** Opens the file from its start. It is read twice. */
  open(): Promise<ReadableStream<Uint8Array<ArrayBuffer>>>;
  /** Opens the database, which is not before the file has proved whole. */
  openStore(): Promise<Store>;
  /** Makes again what a backup leaves out. */
  rebuild(store: Store): Promise<void>;
}

/** Restores a backup into an empty database, and gives the number of rows. */
export async function restoreBackup({ open, openStore, rebuild }: RestoreOptions): Promise<number> {
  const checking = decodeBackup(await open());
  let checked = await checking.next();
  while (!checked.done) checked = await checking.next();
  const format = checked.value;

  const store = await openStore();
  // What an interrupted restore left is the only data that may be replaced.
  if (await readStoredFormat(store) === RESTORING) await store.clear([]);
  if ((await store.page([], { limit: 1 })).rows.length > 0) {
    throw new Refusal(
      "invalid",
      "Cannot restore: the database is not empty. Point KV_PATH at a new one that no server has opened",
    );
  }
  await store.transact((tx) => tx.set(FORMAT_KEY, RESTORING));
  let count = 0;
  let writes: Promise<void>[] = [];
  for await (const { key, value } of decodeBackup(await open())) {
    const write = store.transact((tx) => tx.set(key, value));
    // The write is awaited later. Until then, its failure must not count as an unhandled rejection.
    write.catch(() => {});
    if (writes.push(write) === ROWS_AT_ONCE) writes = await Promise.all(writes).then(() => []);
    count++;
  }
  await Promise.all(writes);
  await rebuild(store);
  await store.transact((tx) => tx.set(FORMAT_KEY, format));
  return count;
}
