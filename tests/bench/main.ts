// `deno task bench [PART…]`. Without a part, it runs all but the soaks.
import { cpus } from "node:os";
import { createRaw } from "@atcute/tid";
import { PUSH_NOTIFY, randomDid, send } from "../support/callers.ts";
import { ROOT, spawn } from "../support/process.ts";
import { setUpPds, setUpPostgres } from "../support/setup.ts";
import { runSql, startPostgres } from "../support/stand_ins/postgres.ts";
import { startTcpRelay } from "../support/stand_ins/tcp_relay.ts";
import { until } from "../support/wait.ts";
import { startWorld } from "../support/world.ts";
import { cpuMs, measure, peakMb, percentile, sendAccepted, sendAll } from "./measure.ts";
import { soak } from "./soak.ts";
import { NOTIFICATION, startBaseline, startStage } from "./stage.ts";

const [WARM_UP, PER_ROUND, ROUNDS] = [3000, 1000, 15];
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const report = (name, text) => console.log(`${name.padEnd(38)} ${text}`);
const cost = ({ cpuMs, perSecond, cores }) =>
  `${cpuMs.toFixed(2)} ms CPU, ${Math.round(perSecond)}/s, ${cores.toFixed(2)} cores`;
const median = (results) => results.toSorted((a, b) => a.cpuMs - b.cpuMs)[results.length >> 1];

/** Different people, picked at random, so that the database is read all over. */
function pick({ users }, count) {
  const picked = new Set();
  while (picked.size < count) picked.add(users[Math.floor(Math.random() * users.length)]);
  return [...picked];
}

function singles(sender, users) {
  return Promise.all(users.map(({ did }) => sender.prepare(PUSH_NOTIFY, { target: did, body: NOTIFICATION })));
}

function batches(sender, users) {
  const parts = Array.from({ length: users.length / 1000 }, (_, i) => users.slice(1000 * i, 1000 * (i + 1)));
  return Promise.all(
    parts.map((part) =>
      sender.prepare("dev.tocsin.send", { recipients: part.map(({ did }) => did), notification: NOTIFICATION })
    ),
  );
}

/** Signs first, and then measures one round of sending. */
async function round(stage, { server = stage.server, sender = stage.app, prepare = singles }, count = PER_ROUND) {
  const requests = await prepare(sender, pick(stage, count));
  return await measure(
    { ...stage, server },
    count,
    () => sendAll(server, requests, prepare === batches ? 1 : undefined),
  );
}

/** Warms each kind of work up, and then takes turns, so that a noisy moment does not fall on one alone. */
async function compare(runs, rounds = ROUNDS) {
  const results = runs.map(() => []);
  for (const [stage, options] of runs) await round(stage, options, WARM_UP);
  for (let i = 0; i < rounds; i++) {
    for (const [index, [stage, options]] of runs.entries()) results[index].push(await round(stage, options));
  }
  return results.map(median);
}

async function sends() {
  await using stage = await startStage(10_000);
  await using deno = await startBaseline(stage, "deno");
  await using node = await startBaseline(stage, "node");
  const kinds = [{ server: deno }, { server: node }, {}, { sender: stage.bot }, { prepare: batches }];
  const [onDeno, onNode, signed, token, batch] = await compare(kinds.map((options) => [stage, options]));
  const times = (base, ours) => (base.cpuMs / ours.cpuMs).toFixed(2);
  report("Baseline on Deno", cost(onDeno));
  report("Baseline on Node 22", cost(onNode));
  report(
    "Signed pushNotify",
    `${cost(signed)}; ${times(onDeno, signed)}× less than Deno's, ${times(onNode, signed)}× than Node's`,
  );
  report("Service-JWT send", `${cost(token)}; ${times(onNode, token)}× less than Node's`);
  report("Batch send, per recipient", `${cost(batch)}; ${times(onNode, batch)}× less than Node's`);
  for (const [name, { threads }] of Object.entries({ signed, token, batch })) {
    report(
      `  by thread, ${name}`,
      Object.entries(threads).map(([thread, ms]) => `${thread} ${ms.toFixed(2)}`).join(", "),
    );
  }
  await saturated(stage);
  await latency(stage, signed.perSecond / 3);
  report("Peak memory", `${Math.round(peakMb(stage.server.pid))} MB`);
}

async function saturated(stage) {
  const requests = await singles(stage.app, pick(stage, 4 * PER_ROUND));
  const waits = [];
  let done = false;
  const measuring = measure(stage, requests.length, () => sendAll(stage.server, requests)).finally(() => done = true);
  while (!done) {
    const start = performance.now();
    await send(stage.server, { path: "/health" });
    waits.push(performance.now() - start);
    await pause(10);
  }
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(waits, share).toFixed(1));
  report("Saturated", `${(await measuring).cores.toFixed(2)} cores; /health p50 ${p50} ms, p99 ${p99} ms`);
}

async function latency(stage, perSecond) {
  const users = pick(stage, 3 * PER_ROUND);
  const requests = await singles(stage.app, users);
  const [dueAt, waits] = [new Map(), []];
  stage.sink.onArrival = (endpoint) => waits.push(performance.now() - dueAt.get(endpoint));
  await measure(stage, users.length, async () => {
    const [start, replies] = [performance.now(), []];
    for (const [index, request] of requests.entries()) {
      // Counted from when a request was due, so that a slow server cannot slow the load down.
      const due = start + 1000 * index / perSecond;
      while (performance.now() < due) await pause(1);
      dueAt.set(users[index].device.endpoint, due);
      replies.push(sendAccepted(stage.server, request));
    }
    await Promise.all(replies);
  });
  stage.sink.onArrival = undefined;
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(waits, share).toFixed(1));
  report(`Request to push service at ${Math.round(perSecond)}/s`, `p50 ${p50} ms, p99 ${p99} ms`);
}

async function postgres() {
  await setUpPostgres();
  await using database = await startPostgres({ durable: true });
  await using file = await startStage(10_000);
  await using stage = Object.assign(await startStage(10_000, { database: database.url }), { postgres: database });
  const tableBytes = async () => +(await runSql(database.url, "select pg_total_relation_size('tocsin') as n"))[0].n;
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

async function stream() {
  await using stage = await startStage(0);
  const { world, jetstream, app } = stage;
  await stage.server.stop();
  const events = 300_000;
  const collection = "win.tomo-x.pushat.allow";
  const record = { $type: collection, createdAt: new Date().toISOString() };
  // Spread over time as a real backlog is, because a reconnection rewinds by time.
  const [from, did] = [Date.now() * 1000 - 600e6, () => randomDid()];
  {
    using kv = await Deno.openKv(world.env.KV_PATH);
    await kv.set(["stream"], { ...(await kv.get(["stream"])).value, cursor: from, feeds: undefined });
  }
  jetstream.history.entries.length = 0;
  for (let i = 0; i < events; i++) {
    const head = { did: did(), time_us: from + 2000 * i };
    const details = { did: head.did, seq: i, time: record.createdAt };
    const commit = { rev: createRaw(head.time_us, 0), operation: "create", collection, rkey: app.did, record };
    if (i % 10 === 0) jetstream.emit({ ...head, kind: "commit", commit });
    else {jetstream.emit(
        i % 2
          ? { ...head, kind: "identity", identity: details }
          : { ...head, kind: "account", account: { ...details, active: true } },
      );}
  }
  jetstream.faults.stall = true;
  const server = await world.addServer();
  await until(() => jetstream.open === 1);
  const [start, cpuBefore] = [performance.now(), cpuMs(server.pid)];
  jetstream.faults.stall = false;
  jetstream.heartbeat();
  const indexed = async () =>
    /\ntocsin_grants (\d+)/.exec(
      (await send(server, { path: "/metrics", headers: { authorization: "Bearer bench" } })).body,
    )[1];
  await until(async () => (await pause(100), +await indexed() === events / 10), 600_000);
  const seconds = (performance.now() - start) / 1000;
  const each = Math.round(1000 * (cpuMs(server.pid) - cpuBefore) / events);
  report(
    "Stream catch-up",
    `${Math.round(events / seconds)} events/s, ${each} µs CPU each, ${Math.round(peakMb(server.pid))} MB`,
  );
}

async function scale() {
  await using small = await startStage(10_000);
  await using large = await startStage(100_000);
  const results = await compare([[small, {}], [large, {}]]);
  for (const [index, { users, server }] of [small, large].entries()) {
    report(`Signed pushNotify, ${users.length} users`, `${cost(results[index])}, ${Math.round(peakMb(server.pid))} MB`);
  }
}

async function backlog() {
  await using stage = await startStage(100_000);
  const { server, sink, app, users } = stage;
  // The outage names its end, so that the drain is not just the tail of the backoff.
  const endsAt = Date.now() + 300_000;
  let refused = 0;
  sink.outage =
    () => (refused++, new Response(null, { status: 503, headers: { "retry-after": new Date(endsAt).toUTCString() } }));
  for (let i = 0; i < users.length; i += 1000) {
    await sendAll(server, await batches(app, users.slice(i, i + 1000)));
    await until(() => refused >= i);
  }
  await until(() => refused >= users.length);
  if (Date.now() > endsAt - 2000) throw new Error("This machine took over five minutes to build the backlog");
  await pause(endsAt - 1500 - Date.now());
  sink.outage = undefined;
  const result = await measure(stage, users.length, () => {});
  report("Draining a backlog of 100,000", `${cost(result)}, ${Math.round(peakMb(server.pid))} MB`);
}

/** One broadcast under the default limits, to people whose grants are a week old, while another app sends as usual. */
async function crowd() {
  const count = Number(Deno.env.get("PEOPLE") ?? 100_000);
  const defaults = { LIMIT_PAIR: "", LIMIT_SENDER: "" };
  const pdses = [1, 2, 3, 4, 5].map((number) => `pds${number}.example`);
  await using stage = await startStage(count, { env: defaults, pdses, confirmedAt: Date.now() - 7 * 86_400_000 });
  await using fresh = await startStage(10_000);
  const { world, server, sink, app, bot } = stage;
  const batchRate = async () => (await round(fresh, { prepare: batches }, 5000)).perSecond;
  await batchRate();
  const before = await batchRate();
  const asked = Object.fromEntries(pdses.map((host) => [host, []]));
  world.hosts.respond(({ host }) => void asked[host]?.push(performance.now()));

  const [sentAt, waits] = [new Map(), []];
  sink.onArrival = (endpoint, headers) => {
    if (headers.get("urgency") !== "high") return;
    waits.push(performance.now() - sentAt.get(endpoint));
    sink.arrived--;
  };
  let done = false;
  const others = (async () => {
    for (const user of pick(stage, Math.min(count, 10_000))) {
      if (done) break;
      const [request] = await singles(bot, [user]);
      sentAt.set(user.device.endpoint, performance.now());
      await Promise.all([sendAccepted(server, request), pause(100)]);
    }
  })();
  const result = await measure(stage, count, async () => {
    await sendAccepted(server, await app.prepare("dev.tocsin.broadcast", { notification: NOTIFICATION }));
  }).finally(() => done = true);
  await others;
  await until(() => waits.length === sentAt.size);
  const memory = Math.round(peakMb(server.pid));
  await server.stop();
  const batch = (before + await batchRate()) / 2;
  const share = Math.round(100 * result.perSecond / batch);
  report(
    `Broadcast to ${count}`,
    `${cost(result)}, ${share}% of the batch rate of ${Math.round(batch)}/s, ${memory} MB`,
  );
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(waits, share).toFixed(0));
  report("  another app's pushes meanwhile", `p50 ${p50} ms, p99 ${p99} ms, of ${waits.length}`);
  const inFiveMinutes = (times) => times.map((time, index) => index + 1 - times.findIndex((at) => at > time - 300_000));
  report("  most requests to one PDS in 5 min", `${Math.max(...Object.values(asked).flatMap(inFiveMinutes))}`);
}

/** In this process, over a wrapper that counts as Deno Deploy bills: reads by the 4 KiB, writes by the KiB. */
async function bill() {
  await using world = await startWorld({ strict: { latency: false, lieEvery: 0 }, env: { LIMIT_ANONYMOUS: "9999/m" } });
  const app = world.app();
  const users = await Promise.all(Array.from({ length: 1000 }, () => world.user()));
  for (const { repo } of users) repo.put(app.did);
  for (const user of users) {
    user.repo.host = `${user.did.slice(8, 9)}.example`;
    await user.rotateKey();
    await user.addDevice();
  }
  for (const [name, prepare] of [["single", singles], ["batch", batches]]) {
    await world.pass(61_000);
    const before = { ...world.kv.usage };
    await sendAll(world.server, await prepare(app, users), 8);
    await world.settle();
    const [reads, writes] = ["reads", "writes"].map((kind) =>
      ((world.kv.usage[kind] - before[kind]) / users.length).toFixed(1)
    );
    report(`KV per notification, ${name}`, `${reads} reads, ${writes} writes`);
  }
}

async function openssl() {
  const flags = ["-A", "--lock=tests/deno.lock", "--v8-flags=--expose-gc,--max-semi-space-size=8"];
  const running = spawn(["run", ...flags, "tests/bench/openssl.ts"], { cwd: ROOT });
  if (await running.exited !== 0) throw new Error(running.output);
  report("OpenSSL, each 50,000 operations", running.output.trim());
}

function reportSoak(name, { accepted, lost, repeated, late, kills, revocations, errors, minutes, peakMb, diskMb }) {
  report(name, `${accepted} in ${minutes.toFixed(1)} min, with ${kills} kills and ${revocations} revocations`);
  report("  lost, repeated, late, errors logged", [lost, repeated, late, errors].join(", "));
  report("  peak memory, disk", `${Math.round(peakMb)} MB, ${Math.round(diskMb)} MB`);
  if (lost > 0 || late > 0) Deno.exitCode = 1;
}

async function soakPostgres(total) {
  await setUpPostgres();
  await using database = await startPostgres({ durable: true });
  const diskBytes = async () => +(await runSql(database.url, "select pg_total_relation_size('tocsin') as n"))[0].n;
  reportSoak("Soak on PostgreSQL", await soak(total, { database: database.url, diskBytes }));
}

const SOAK_TOTAL = Number(Deno.env.get("NOTIFICATIONS") ?? 1_000_000);
const USUAL = { sends, postgres, stream, scale, backlog, crowd, bill, openssl };
const PARTS = {
  ...USUAL,
  soak: async () => reportSoak("Soak on a file", await soak(SOAK_TOTAL)),
  "soak-postgres": () => soakPostgres(SOAK_TOTAL / 10),
};
const unknown = Deno.args.find((name) => !Object.hasOwn(PARTS, name));
if (unknown || Deno.build.os !== "linux") {
  console.error(
    unknown
      ? `Unknown part ${unknown}: choose from ${Object.keys(PARTS).join(", ")}`
      : "The benchmark reads /proc: run it on Linux",
  );
  Deno.exit(1);
}
// It brings Node 22.
await setUpPds();
report("Machine", `${navigator.hardwareConcurrency} cores of ${cpus()[0].model}, Deno ${Deno.version.deno}`);
for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(USUAL)) await PARTS[name]();
