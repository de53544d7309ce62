import { type Clock, MINUTE, SECOND, systemClock } from "../../platform/clock.ts";
import type { Change, Engine, Entry, Key } from "./engine.ts";
import { connect, type Connection } from "./postgres_connection.ts";
import { decodeKey, decodeValue, encodeKey, encodeValue } from "./postgres_encoding.ts";

/** The OIDs of PostgreSQL's types. */
const [BOOLEAN, BYTES, INTEGER, BYTES_LIST, TEXT_LIST, INTEGER_LIST] = [16, 17, 20, 1001, 1009, 1016];
/** As in Deno KV, so that data can move there. An index takes about 2,700. */
const MAX_KEY_BYTES = 2048;
const ROWS_PER_SWEEP = 1000;
/** The expected version of a key that must be absent. */
const ABSENT = "0";

type StoredRow = [key: string, value: string | null, counter: string | null, versionstamp: string];

/** All that one commit does to one key. */
interface Step {
  action: "check" | "set" | "delete" | "sum";
  expected?: string;
  value?: string;
  amount?: bigint;
  expireIn?: number;
}

/** Opens the database at a `postgres://` URL, and makes its tables if they are not there. */
export async function openPostgres(url: string, clock: Clock = systemClock): Promise<Engine> {
  const connection = await connect(url, clock);
  const stopSweeping = keepSweeping(connection, clock);
  return {
    keysPerRead: 500,
    // Fewer and larger commits cost less on both sides, and leave most of the pool to reads.
    commitsInFlight: 4,
    perCommit: { checks: 500, mutations: 1000, valueBytes: 2_000_000, keyBytes: 200_000 },
    async getMany(keys): Promise<Entry<unknown>[]> {
      const names = keys.map(encodeKey);
      const rows = await connection.query<StoredRow>("select * from tocsin_get_1($1)", [names.map(bytes), BYTES_LIST]);
      const found = new Map(rows.map((row) => [row[0], row]));
      return keys.map((key, index) => toEntry(key, found.get(names[index]!)));
    },
    async list(range, { limit, reverse = false }): Promise<Entry<unknown>[]> {
      const prefix = encodeKey(range.prefix);
      // No byte of a key is 0xff.
      const rows = await connection.query<StoredRow>(
        "select * from tocsin_list_1($1, $2, $3, $4)",
        [bytes("start" in range ? encodeKey(range.start) : `${prefix}00`), BYTES],
        [bytes("end" in range ? encodeKey(range.end) : `${prefix}ff`), BYTES],
        [`${limit}`, INTEGER],
        [`${reverse}`, BOOLEAN],
      );
      return rows.map((row) => toEntry(decodeKey(row[0]), row));
    },
    async commit(changes): Promise<string | null> {
      const steps = toSteps(changes);
      if (!steps) return null;
      const keys = [...steps.keys()].sort();
      const column = (name: keyof Step) => keys.map((key) => steps.get(key)![name]?.toString() ?? null);
      const [row] = await connection.query<[string | null]>(
        "select tocsin_commit_1($1, $2, $3, $4, $5, $6)",
        [keys.map(bytes), BYTES_LIST],
        [column("expected"), INTEGER_LIST],
        [column("action"), TEXT_LIST],
        [column("value"), TEXT_LIST],
        [column("amount"), INTEGER_LIST],
        [column("expireIn"), INTEGER_LIST],
      );
      return row![0];
    },
    [Symbol.dispose](): void {
      stopSweeping();
      connection[Symbol.dispose]();
    },
  };
}

function bytes(hex: string): string {
  return `\\x${hex}`;
}

function toEntry(key: Key, row: StoredRow | undefined): Entry<unknown> {
  if (!row) return { key, value: null, versionstamp: null };
  const [, value, counter, versionstamp] = row;
  return { key, value: value === null ? BigInt.asIntN(64, BigInt(counter!)) : decodeValue(value), versionstamp };
}

/** One step for each encoded key, or nothing if two checks contradict each other. */
function toSteps(changes: Change[]): Map<string, Step> | undefined {
  const steps = new Map<string, Step>();
  for (const { key, versionstamp } of changes.flatMap(({ checks }) => checks)) {
    const name = encodeStoredKey(key);
    const expected = versionstamp === null ? ABSENT : `${BigInt(`0x${versionstamp}`)}`;
    if ((steps.get(name)?.expected ?? expected) !== expected) return undefined;
    steps.set(name, { action: "check", expected });
  }
  for (const mutation of changes.flatMap(({ mutations }) => mutations)) {
    const name = encodeStoredKey(mutation.key);
    const { action = "check", expected, value, amount = 0n } = steps.get(name) ?? {};
    if (mutation.type === "delete") steps.set(name, { action: "delete", expected });
    else if (mutation.type === "sum") {
      if (value !== undefined) throw new TypeError("Cannot add to a value that is no counter");
      const adds = action === "check" || action === "sum";
      steps.set(name, { action: adds ? "sum" : "set", expected, amount: amount + BigInt(mutation.amount) });
    } else {
      const stored = typeof mutation.value === "bigint"
        ? { amount: BigInt.asIntN(64, mutation.value) }
        : { value: encodeValue(mutation.value) };
      steps.set(name, { action: "set", expected, expireIn: mutation.expireIn, ...stored });
    }
  }
  return steps;
}

function encodeStoredKey(key: Key): string {
  const hex = encodeKey(key);
  if (hex.length > 2 * MAX_KEY_BYTES) throw new TypeError(`Key too large (max ${MAX_KEY_BYTES} bytes)`);
  return hex;
}

/** Removes expired rows until the returned function is called. It begins soon, as an instance may not live long. */
function keepSweeping(connection: Connection, clock: Clock): () => void {
  let stopped = false;
  let cancel = clock.after(4 * SECOND, sweep);
  async function sweep(): Promise<void> {
    // An outage shows in every other call, and the next sweep makes up for this one.
    const rows = await connection.query<[number]>("select tocsin_sweep_1($1)", [`${ROWS_PER_SWEEP}`, INTEGER])
      .catch(() => []);
    if (!stopped) cancel = clock.after(rows[0]?.[0] === ROWS_PER_SWEEP ? 100 : MINUTE, sweep);
  }
  return () => {
    stopped = true;
    cancel();
  };
}
