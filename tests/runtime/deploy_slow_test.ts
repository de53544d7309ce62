import assert from "node:assert/strict";
import { createDenoKvEngine } from "../../src/storage/engines/deno_kv.ts";
import { Store } from "../../src/storage/store.ts";
import { ensureStoredFormat, FORMAT_VERSION } from "../../src/storage/stored_format.ts";
import { randomDid } from "../support/callers.ts";
import { createFakeClock } from "../support/clock.ts";
import { spawnServer, temporaryFolder, tocsin } from "../support/process.ts";
import { startServer } from "../support/server.ts";
import { until } from "../support/wait.ts";
import { serverTest } from "../support/world.ts";

const DEPLOY = { DENO_DEPLOY: "true", DENO_TIMELINE: "production", HOST: "127.0.0.1", KV_PATH: "" };
const [SECOND, MINUTE] = [1000, 60_000];
const MINUTES_A_MONTH = 31 * 24 * 60;

/** Runs the cron as Deploy would, with time passing whenever it waits. */
async function runCron(world, server) {
  let done = false;
  server.app.catchUp().then(() => done = true);
  await world.stream();
  await until(() => done || void world.clock.jump(50));
}

serverTest(
  "The cron catches up on the stream before it drains what is due",
  { env: DEPLOY, strict: true },
  async (world) => {
    const { user, app, device } = await world.pair();
    const other = world.app("other.example");
    await user.allow(other);
    world.push.respond(() => new Response(null, { status: 503 }));
    for (const sender of [app, other]) await sender.push(user);
    await world.settle();
    await world.stopServer();
    world.push.respond(undefined);
    world.jetstream.emit(user.repo.delete(other.did));
    world.clock.jump(MINUTE);
    world.server = await world.addServer();
    await runCron(world, world.server);
    assert.deepEqual(device.received.map(({ payload }) => payload.notification.title), ["app.example: Hello"]);
    assert.deepEqual(await user.indexed(), [app.did]);
  },
);

serverTest(
  "A preview neither subscribes nor delivers another timeline's work",
  { env: DEPLOY, strict: true },
  async (world) => {
    await world.restart({ DENO_TIMELINE: "preview/a" });
    const connections = world.jetstream.connections.length;
    const user = await world.user();
    const device = await user.addDevice();
    world.push.respond(() => new Response(null, { status: 503 }));
    await user.push(user);
    await world.settle();
    world.push.respond(undefined);
    await world.restart({ DENO_TIMELINE: "preview/b" });
    await world.advance(MINUTE);
    await world.server.app.catchUp();
    assert.deepEqual([device.received.length, world.jetstream.connections.length], [0, connections]);
    await world.restart({ DENO_TIMELINE: "preview/a" });
    assert.equal(device.received.length, 1);
  },
);

for (const instances of [0, 1, 2]) {
  const how = ["woken by each cron", "with one instance always on", "with two instances always on"][instances];
  serverTest(`Idle on Deno Deploy, ${how}, it stays under 200,000 writes and 500,000 reads a month`, {
    env: DEPLOY,
    strict: { latency: false, lieEvery: 0 },
  }, async (world) => {
    await world.pair();
    await world.settle();
    if (instances === 0) await world.stopServer();
    if (instances === 2) await world.addServer();
    const [start, before] = [world.clock.now(), { ...world.kv.usage }];
    for (let minute = 1; minute <= 10; minute++) {
      while (world.clock.now() < start + minute * MINUTE) {
        // The network's own noise.
        world.jetstream.emit({ did: randomDid(), kind: "account", account: { active: false, status: "takendown" } });
        await world.advance(SECOND);
        if (instances > 0) await world.stream();
      }
      const server = instances === 0 ? await world.addServer() : [...world.servers].at(-1);
      await runCron(world, server);
      if (instances === 0) await world.stopServer(server);
    }
    const monthly = (kind) => (world.kv.usage[kind] - before[kind]) * MINUTES_A_MONTH / 10;
    // A cold start also reads once to see that a database is attached.
    const [reads, writes] = [monthly("reads") + (instances === 0 ? MINUTES_A_MONTH : 0), monthly("writes")];
    assert.ok(writes > 0 && writes < 200_000 && reads < 500_000, `${writes} writes and ${reads} reads`);
  });
}

Deno.test("On Deno Deploy the same entry point runs on the attached database, and refuses one in memory", async () => {
  using folder = temporaryFolder();
  const { code, output } = await tocsin(["serve"], {
    cwd: folder.path,
    env: { ...DEPLOY, DENO_KV_DEFAULT_PATH: ":memory:" },
  });
  assert.equal(code, 1);
  assert.match(output, /^No database is attached.*deno deploy database assign/);
  const env = {
    ...DEPLOY,
    DENO_KV_DEFAULT_PATH: `${folder.path}/attached.db`,
    DENO_DEPLOY_APP_SLUG: "a",
    DENO_DEPLOY_ORG_SLUG: "o",
  };
  await using server = await spawnServer({ cwd: folder.path, env });
  assert.equal(server.did, "did:web:a.o.deno.net");
});

Deno.test("Data from a newer release is refused, and left as it is", async () => {
  using kv = await Deno.openKv(":memory:");
  await kv.set(["format"], FORMAT_VERSION + 1);
  await assert.rejects(startServer({ kv }), /stored format \d+.*Upgrade Tocsin/);
  assert.equal((await Array.fromAsync(kv.list({ prefix: [] }))).length, 1);
});

Deno.test("Older data is migrated step by step, and a migration that was cut off runs again", async () => {
  using kv = await Deno.openKv(":memory:");
  const clock = createFakeClock();
  const store = new Store(createDenoKvEngine(kv, { clock, remote: false }), clock);
  await ensureStoredFormat(store, []);
  const ran = [];
  const migrations = [
    () => ran.push("to 2"),
    () => ran.push("to 3") === 2 ? Promise.reject(new Error("cut off")) : undefined,
  ];
  await assert.rejects(ensureStoredFormat(store, migrations), /cut off/);
  for (let i = 0; i < 2; i++) await ensureStoredFormat(store, migrations);
  assert.deepEqual([ran, (await kv.get(["format"])).value], [["to 2", "to 3", "to 3"], 3]);
});

Deno.test("A preview and a branch have an OAuth client and a DID of their own", async () => {
  const hosts = {
    "production": "app.org.deno.net",
    "preview/7xk2m9": "app-7xk2m9.org.deno.net",
    "git-branch/next": "app--next.org.deno.net",
  };
  for (const [DENO_TIMELINE, host] of Object.entries(hosts)) {
    const env = { ...DEPLOY, DENO_TIMELINE, DENO_DEPLOY_APP_SLUG: "app", DENO_DEPLOY_ORG_SLUG: "org" };
    await using server = await startServer({ env });
    const read = async (path) => await (await fetch(server.url + path)).json();
    assert.equal((await read("/.well-known/did.json")).id, `did:web:${host}`);
    assert.deepEqual((await read("/oauth-client-metadata.json")).redirect_uris, [`https://${host}/`]);
  }
});
