import assert from "node:assert/strict";
import { PUSH_NOTIFY, send } from "../support/callers.ts";
import { startProcessWorld } from "../support/process.ts";
import { oldDenoPath } from "../support/setup.ts";
import { startJetstream } from "../support/stand_ins/jetstream.ts";
import { until } from "../support/wait.ts";
import { titles } from "../support/world.ts";

/** Sends 300 notifications through both servers, calls `midway` after 100, and gives the ids that were accepted. */
async function load(world, servers, midway) {
  const sender = await world.user();
  const users = await Promise.all(Array.from({ length: 10 }, () => world.user()));
  for (const user of users) {
    await user.allow(sender);
    await user.addDevice();
  }
  const accepted = [];
  await Promise.all(users.map(async (user) => {
    for (let i = 0; i < 30; i++) {
      const request = await sender.prepare(PUSH_NOTIFY, { target: user.did, body: { title: `${i}`, body: "" } });
      const reply = await send(servers[i % 2], request).catch(() => undefined);
      if (reply?.status === 200 && accepted.push(reply.body.id) === 100) await midway();
    }
  }));
  return accepted;
}

const arrived = (world) => world.push.received.map(({ payload }) => payload.notification.data.id);

async function outboxIsEmpty(world) {
  using kv = await Deno.openKv(world.env.KV_PATH);
  return (await kv.list({ prefix: ["outbox"] }, { limit: 1 }).next()).done;
}

Deno.test("With two processes on one file and one killed under load, every accepted notification arrives", async () => {
  await using world = startProcessWorld();
  const servers = await Promise.all([world.addServer(), world.addServer()]);
  // Until the kill, nothing gets through, so the victim dies with work in hand.
  const killed = Promise.withResolvers();
  world.push.respond(() => servers[0].code === undefined ? killed.promise : undefined);
  const accepted = await load(world, servers, async () => {
    await servers[0].stop("SIGKILL");
    killed.resolve(new Response(null, { status: 503 }));
  });
  assert.ok(accepted.length >= 150 && accepted.length < 300);
  await until(() => new Set(accepted).isSubsetOf(new Set(arrived(world))), 120_000);
});

Deno.test("With two processes on one file and no kill, nothing arrives twice", async () => {
  await using world = startProcessWorld();
  const servers = await Promise.all([world.addServer(), world.addServer()]);
  // Failures send work through the outbox, where both compete for it.
  const tried = new Set();
  world.push.respond(({ payload: { notification: { tag } } }) =>
    tried.has(tag) ? undefined : tried.add(tag) && new Response(null, { status: 503 })
  );
  const accepted = await load(world, servers, () => {});
  assert.equal(accepted.length, 300, servers.map(({ output }) => output.replace(/.*A push failed.*\n/g, "")).join(""));
  await until(() => outboxIsEmpty(world), 300_000);
  assert.deepEqual(arrived(world).sort(), accepted.sort());
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  Deno.test(`${signal} ends a process whose push and whose client hang, and the next delivers at once`, async () => {
    await using world = startProcessWorld();
    const server = await world.addServer();
    const user = await world.user();
    const device = await user.addDevice();
    world.push.respond(() => new Promise(() => {}));
    await user.push(user);
    await until(() => device.attempts.length === 1);
    using client = await Deno.connect({ hostname: "127.0.0.1", port: +new URL(server.url).port });
    await client.write(
      new TextEncoder().encode(`POST /xrpc/${PUSH_NOTIFY} HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n`),
    );
    assert.equal(await server.stop(signal), 0);
    {
      using kv = await Deno.openKv(world.env.KV_PATH);
      const [{ value: work }] = await Array.fromAsync(kv.list({ prefix: ["outbox"] }));
      assert.deepEqual([work.holder, work.failure, work.dueAt <= Date.now()], [undefined, undefined, true]);
    }
    world.push.respond(undefined);
    await world.addServer();
    await until(() => device.received.length === 1);
  });
}

async function pushOnOldDeno(USE_OPENSSL) {
  await using world = startProcessWorld();
  await using jetstream = await startJetstream();
  const env = { DENO_TLS_CA_STORE: "system,mozilla", JETSTREAM_URLS: jetstream.url, USE_OPENSSL };
  const server = await world.addServer({ command: oldDenoPath(), env });
  const [user, app] = [await world.user(), world.app()];
  // A PDS that DEV_HOSTS does not name, so that the vetting client runs on this version too.
  const pds = world.hosts.url.replace("127.0.0.1", "localhost");
  world.hosts.documents.get(user.did).service[0].serviceEndpoint = pds;
  user.repo.host = null;
  const device = await user.addDevice();
  await until(() => jetstream.open === 1);
  jetstream.emit(user.repo.put(app.did));
  await until(async () => (await user.indexed()).length === 1);
  assert.deepEqual((await user.call("dev.tocsin.syncGrants")).body, { grants: 1 });
  assert.equal((await app.push(user)).status, 200);
  app.privateKey = world.app("other.example").privateKey;
  assert.equal((await app.push(user)).status, 401);
  await until(() => device.received.length === 1);
  assert.deepEqual(titles(device), ["app.example: Hello"]);
  assert.doesNotMatch(server.output, /"level":"error"/);
}

Deno.test("On Deno 2.5.0, which has no P-521, a signed push goes through and decrypts", () => pushOnOldDeno("false"));
Deno.test("On Deno 2.5.0, it does so with OpenSSL too", () => pushOnOldDeno("true"));
