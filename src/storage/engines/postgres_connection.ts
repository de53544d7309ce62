import postgres from "postgres";
import { type Clock, SECOND, within } from "../../platform/clock.ts";
import { messageOf, Refusal } from "../../platform/errors.ts";
import { CREATE_SCHEMA, HAS_SCHEMA } from "./postgres_schema.ts";

const DEADLINE = 8 * SECOND;
const OLDEST_VERSION = 14;
const CHECK_ADDRESS = "Check its host and port, and that PostgreSQL is running";
/** What mends a failed start, by what the error says. */
const FIXES: [RegExp, string][] = [
  [/no encryption|SSL off|SSL required|insecure/i, "Add ?sslmode=verify-full, or ?sslmode=require"],
  [/^28|authentication failed/, "Check its user and password"],
  [/^3D000|no such database/, "Create the database, or correct its name"],
  [/^(42501|3F000)/, "Give its user the right to create tables, for example by making it the database's owner"],
  [/^25006/, "Name the primary server, which takes writes"],
  [/^53300/, "Allow more connections, or take fewer with ?max=5"],
  [/^42704|startup parameter/, "Remove that option from the URL"],
  [/SSL_NOT_SUPPORTED/, "Turn TLS on in PostgreSQL, or remove sslmode"],
  [/cert|issuer|ENOENT/i, "Check sslmode, and that sslrootcert names the file of the server's certificate authority"],
];

/** A pool of connections. */
export interface Connection extends Disposable {
  /** Runs one statement, in one round trip. Each parameter is its text and the OID of its type. */
  query<Row>(statement: string, ...parameters: [value: string | (string | null)[], type: number][]): Promise<Row[]>;
}

/** Connects and makes the schema, or refuses with what to mend. No error holds the URL, which has the password. */
export async function connect(url: string, clock: Clock): Promise<Connection> {
  const createPool = (): postgres.Sql =>
    postgres(url, {
      // A pooler in transaction mode loses prepared statements.
      prepare: false,
      fetch_types: false,
      connect_timeout: 5,
      // The default rises to 20 s, for which an outage would seem to go on.
      backoff: () => 0.25,
      onnotice() {},
      connection: { application_name: "tocsin" },
    });
  const drop = (pool: postgres.Sql | undefined): void => void pool?.end({ timeout: 0 }).catch(() => {});
  let sql: postgres.Sql;
  let closed = false;
  try {
    sql = createPool();
    await within(clock, DEADLINE, prepare(sql), () => {
      throw new Error(`it did not answer within ${DEADLINE / SECOND} s`);
    });
  } catch (error) {
    drop(sql!);
    if (error instanceof Refusal) throw error;
    const reason = messageOf(error) || codeOf(error);
    throw cannotOpen(reason, FIXES.find(([sign]) => sign.test(`${codeOf(error)} ${reason}`))?.[1] ?? CHECK_ADDRESS);
  }

  return {
    async query<Row>(statement: string, ...parameters: [unknown, number][]): Promise<Row[]> {
      const pool = sql;
      try {
        // Without the types, the driver would spend a round trip on asking for them.
        const rows = pool.unsafe(statement, parameters.map(([value, type]) => pool.typed(value, type)) as never[]);
        return await within(clock, DEADLINE, rows.values(), () => {
          // Connections whose packets vanish look healthy for many minutes, and usually go all at once.
          if (pool === sql && !closed) sql = createPool();
          drop(pool);
          throw new Error("No answer in time");
        }) as unknown as Row[];
      } catch (error) {
        // The driver's own error also holds the parameters, and with them what people were sent.
        throw new Refusal("unavailable", explainFailure(codeOf(error)), { cause: new Error(messageOf(error)) });
      }
    },
    [Symbol.dispose](): void {
      closed = true;
      drop(sql);
    },
  };
}

async function prepare(sql: postgres.Sql): Promise<void> {
  const [server] = await sql.unsafe(`select ${HAS_SCHEMA} as ready, current_setting('server_encoding') as encoding,
    current_setting('server_version_num')::integer / 10000 as version,
    current_setting('transaction_isolation') as isolation`);
  const { ready, encoding, version, isolation } = server!;
  if (version < OLDEST_VERSION) throw cannotOpen(`it is version ${version}`, `Use ${OLDEST_VERSION} or later`);
  if (encoding !== "UTF8") throw cannotOpen(`its encoding is ${encoding}`, "Create the database with ENCODING 'UTF8'");
  // At a stricter level, commits on one key would fail where they should wait.
  if (isolation !== "read committed") {
    throw cannotOpen(`its transactions are ${isolation}`, "Set default_transaction_isolation to 'read committed'");
  }
  if (!ready) await sql.unsafe(CREATE_SCHEMA);
}

function cannotOpen(reason: string, fix: string): Refusal {
  return new Refusal("invalid", `Cannot open the PostgreSQL database at KV_PATH: ${reason}. ${fix}.`);
}

function codeOf(error: unknown): string {
  return (error as { code?: string }).code ?? "";
}

/** What is wrong with a database that is open, and what mends it, by PostgreSQL's error code. */
function explainFailure(code: string): string {
  if (code === "53100" || code === "58030") {
    return "The database's disk is full or failing: its operator has to make room";
  }
  if (code === "25006" || code === "42501") {
    return "The database takes no writes: its operator has to check its permissions and quota";
  }
  if (code === "XX001" || code === "XX002") return "The database is damaged: its operator has to restore a backup";
  return "The database cannot answer: try again shortly";
}
