// The same sends on PostgreSQL and on a file.
import { send } from "../support/callers.ts";
import { setUpPostgres } from "../support/setup.ts";
import { runSql, startPostgres } from "../support/stand_ins/postgres.ts";
import { startTcpRelay } from "../support/stand_ins/tcp_relay.ts";
import { until } from "../support/wait.ts";
import { measure, percentile, sendAccepted } from "./measure.ts";
import { cost, report } from "./report.ts";
import { batches, compare, pick } from "./rounds.ts";
import { startStage } from "./stage.ts";

/** A PostgreSQL that writes to its disk as a real one does, and can tell the size of the table. */
export async function startDatabase() {
  await setUpPostgres();
  const database = await startPostgres({ durable: true });
  const tableBytes = async () => +(await runSql(database.url, "select pg_total_relation_size('tocsin') as n"))[0].n;
  return Object.assign(database, { tableBytes });
}

export async function postgres() {
  await using database = await startDatabase();
  await using file = await startStage(10_000);
  await using stage = Object.assign(await startStage(10_000, { database: database.url }), { postgres: database });
  const { tableBytes } = database;
  const seeded = await tableBytes();
  const sizes = [];
  for (const [name, options] of [["Signed pushNotify", {}], ["Batch send", { prepare: batches }]]) {
    const [before, arrived] = [await tableBytes(), stage.sink.arrived];
    const [base, ours] = await compare([[file, options], [stage, options]], 5);
    sizes.push(Math.round((await tableBytes() - before) / (stage.sink.arrived - arrived)));
    report(`${name} on a file`, cost(base));
    const times = (ours.cpuMs / base.cpuMs).toFixed(2);
    report(
      "  on PostgreSQL",
      `${cost(ours)}; ${times}× the file's; PostgreSQL ${ours.databaseCpuMs.toFixed(2)} ms CPU`,
    );
  }
  const each = Math.round(seeded / stage.users.length);
  report("Bytes in PostgreSQL", `${each} a person, ${sizes[0]} a notification, ${sizes[1]} in a batch`);

  await stage.server.stop();
  await using relay = await startTcpRelay(database.port, { delayMs: 5 });
  const server = await stage.world.addServer({ env: { KV_PATH: database.url.replace(database.port, relay.port) } });
  await until(async () => (await send(server, { path: "/ready" })).body.stream.state === "live");
  const waits = [];
  for (let i = 0; i < 5; i++) {
    const [request] = await batches(stage.app, pick(stage, 1000));
    await measure({ ...stage, server }, 1000, async () => {
      const start = performance.now();
      await sendAccepted(server, request);
      waits.push((performance.now() - start) / 1000);
    });
  }
  const [p50, most] = [0.5, 1].map((share) => percentile(waits, share).toFixed(2));
  report("Batch of 1,000, PostgreSQL 5 ms away", `answered in ${p50} s, at most ${most} s`);
  await server.stop();
}
