import { dirname } from "node:path";
import { type Clock, SECOND, sleep, systemClock, within } from "../platform/clock.ts";
import { messageOf, Refusal } from "../platform/errors.ts";

/** The part of Deno KV that every backend has: no queues, no watch. */
export interface Kv extends Pick<Deno.Kv, "getMany" | "list" | "atomic" | "close"> {
  /** Sends later calls over a new connection. */
  reconnect?(): void;
}

/** The remote client retries for ever. */
export const REMOTE_DEADLINE: number = 8 * SECOND;
/** About five seconds in all. */
const MAX_LOCKED_ATTEMPTS = 140;

/** Whether a KV location is reached over the network. Without a location, it is Deno Deploy's attached database. */
export function isRemoteKv(location: string | undefined): boolean {
  return location === undefined || /^https?:\/\//.test(location);
}

/** Repeats a call that SQLite turned away, unperformed, because another process was writing to the same file. */
export async function whileLocked<T>(clock: Clock, call: () => Promise<T>): Promise<T> {
  for (let attempt = 1;; attempt++) {
    try {
      return await call();
    } catch (error) {
      if (attempt === MAX_LOCKED_ATTEMPTS || !messageOf(error).includes("database is locked")) throw error;
      await sleep(clock, Math.random() * attempt);
    }
  }
}

/** Opens a SQLite file, which it creates for its owner alone, a KV Connect URL, or the attached database. */
export async function openKv(location: string | undefined): Promise<Kv & Disposable> {
  try {
    if (isRemoteKv(location)) return await openRemote(location);
    if (location !== ":memory:") {
      await Deno.mkdir(dirname(location!), { recursive: true, mode: 0o700 });
      (await Deno.open(location!, { append: true, create: true, mode: 0o600 })).close();
    }
    return await whileLocked(systemClock, () => Deno.openKv(location));
  } catch (error) {
    const reason = messageOf(error).trim();
    const advice = reason.includes(TOO_NEW)
      ? explainFailure(error)
      : location !== undefined
      ? `Cannot open KV_PATH: ${reason}. ` +
        "Name a database file in a writable folder, or a KV Connect URL that answers, with DENO_KV_ACCESS_TOKEN."
      : reason.includes(NOT_ATTACHED)
      ? "No database is attached, so everything would be lost when this instance stops. Run " +
        "`deno deploy database provision NAME --kind denokv`, then `deno deploy database assign NAME --app APP`."
      : `Cannot reach the attached database: ${reason}. Look at its state with \`deno deploy database list\`, and ` +
        "start again once it answers. Do not assign a new one: the data is in this one.";
    throw new Refusal("invalid", advice);
  }
}

/** Deploy's own words for it. */
const NOT_ATTACHED = "no KV database is attached";
/** Values are in V8's wire format, whose version rises with the runtime's. */
const TOO_NEW = "could not deserialize";

async function openRemote(location: string | undefined): Promise<Kv & Disposable> {
  async function openAndRead(): Promise<Deno.Kv> {
    const kv = await Deno.openKv(location);
    // Deno 2.5 opens without a request, so only a read shows a wrong address or token.
    await (location ? kv.get(ATTACHED_KEY) : proveAttached(kv));
    return kv;
  }
  let kv = await within(systemClock, REMOTE_DEADLINE, openAndRead(), () => {
    throw new Error(`it did not answer within ${REMOTE_DEADLINE / SECOND} s`);
  });
  return {
    getMany: (keys, options) => kv.getMany(keys, options),
    list: (selector, options) => kv.list(selector, options),
    atomic: () => kv.atomic(),
    reconnect(): void {
      // If this fails too, the next call that hangs tries again.
      Deno.openKv(location).then((fresh) => {
        kv.close();
        kv = fresh;
      }).catch(() => {});
    },
    close: () => kv.close(),
    [Symbol.dispose]: () => kv.close(),
  };
}

const ATTACHED_KEY = ["attached"];

/** With no database attached, Deploy may hand out memory. A second handle tells: it sees what the first wrote, or not. */
async function proveAttached(kv: Deno.Kv): Promise<void> {
  if ((await kv.get(ATTACHED_KEY)).value) return;
  await kv.set(ATTACHED_KEY, true);
  using second = await Deno.openKv();
  if (!(await second.get(ATTACHED_KEY)).value) throw new Error(NOT_ATTACHED);
}

/** What is wrong with a database that is open, and what mends it. */
export function explainFailure(error: unknown): string {
  const reason = messageOf(error);
  if (reason.includes(TOO_NEW)) {
    return `The database was written by a newer Deno than this ${Deno.version.deno}, which cannot read it. ` +
      "Run that version, or move the data with tocsin backup there and tocsin restore here";
  }
  if (/disk is full|disk I\/O error/.test(reason)) {
    return "The database's disk is full or failing: its operator has to make room";
  }
  if (/readonly database|Writes are disabled/.test(reason)) {
    return "The database takes no writes: its operator has to check its permissions and quota";
  }
  if (reason.includes("malformed")) return "The database is damaged: its operator has to restore a backup";
  return "The database cannot answer: try again shortly";
}
