import assert from "node:assert/strict";
import { SETTINGS } from "../../src/settings/config.ts";
import { randomDid, send } from "../support/callers.ts";
import { startJetstream } from "../support/stand_ins/jetstream.ts";
import { until } from "../support/wait.ts";
import { serverTest } from "../support/world.ts";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const subscriberOf = (world) => world.server.app.services.subscriber;
const feedsOf = async (world) => (await subscriberOf(world).state()).feeds;
const passUntil = (world, condition) => until(async () => await condition() || void await world.advance(250));

/** One more host on the world's network. */
const startHost = ({ clock, jetstream }, options = {}) =>
  startJetstream({ now: clock.now, history: jetstream.history, ...options });

/** Publishes events, and waits until the index has all that each of `hosts` sends. */
async function streamFrom(world, hosts, ...events) {
  for (const event of events) hosts[0].emit(event);
  for (const host of hosts) {
    host.heartbeat();
    const { time_us } = host.heartbeat();
    await until(async () => {
      await subscriberOf(world).catchUp(0);
      return (await feedsOf(world)).some((feed) => feed.host === host.url && feed.position.cursor >= time_us);
    });
  }
}

/** A test with a person who allows an app, on a server that follows two hosts. */
function twoHostTest(name, ...rest) {
  const run = rest.pop();
  serverTest(name, rest[0] ?? {}, async (world) => {
    const first = world.jetstream;
    await using second = await startHost(world);
    const env = { JETSTREAM_URLS: `${first.url},${second.url}` };
    await world.restart(env);
    const pair = await world.pair();
    await streamFrom(world, [first, second]);
    await run(world, { ...pair, first, second, env });
    await world.stopServer();
  });
}

async function assertUnbroken(world) {
  await world.settle();
  assert.deepEqual(await subscriberOf(world).trust(), { live: true, since: 0, complete: true });
}

twoHostTest("What one host omits, the other brings", async (world, { user, app, first, second }) => {
  first.faults.omitCollection = "win.tomo-x.pushat.allow";
  await streamFrom(world, [first, second], user.repo.delete(app.did));
  assert.deepEqual(await user.indexed(), []);
  await assertUnbroken(world);
});

twoHostTest("A host that was away goes on from its own cursor", async (world, { user, app, first, second, env }) => {
  first.faults.omitCollection = "win.tomo-x.pushat.allow";
  second.faults.stall = true;
  await world.stream(user.repo.delete(app.did));
  await world.pass(10 * MINUTE);
  await assertUnbroken(world);
  assert.deepEqual(await user.indexed(), [app.did]);
  await world.restart(env);
  second.faults.stall = false;
  await streamFrom(world, [first, second]);
  assert.deepEqual(await user.indexed(), []);
});

twoHostTest("Repeats cost nothing, and put no newer grant in doubt", { strict: true }, async (world, stage) => {
  const { user, app, first, second } = stage;
  second.faults.stall = true;
  const others = Array.from({ length: 20 }, () => user.repo.put(randomDid()));
  await world.stream(user.repo.delete(app.did), user.repo.put(app.did), ...others);
  await world.settle();
  const before = { ...world.kv.usage };
  second.faults.stall = false;
  await streamFrom(world, [first, second]);
  assert.deepEqual(world.kv.usage, before);
});

for (const [late, ms] of [["a minute", MINUTE], ["longer than a tombstone is kept", 8 * DAY]]) {
  twoHostTest(
    `A create that comes ${late} after its delete revives nothing`,
    { strict: true },
    async (world, stage) => {
      const { user, first, second, env } = stage;
      const other = world.app("other.example");
      const create = first.emit(user.repo.put(other.did));
      await streamFrom(world, [first, second], user.repo.delete(other.did));
      await world.stopServer();
      world.clock.jump(ms);
      // As if the stream had been followed all the while.
      const { value } = await world.rawKv.get(["stream"]);
      await world.rawKv.set(["stream"], { ...value, cursor: world.clock.now() * 1000, feeds: undefined });
      world.server = await world.addServer(env);
      await streamFrom(world, [first, second]);
      second.emitRaw(JSON.stringify(create));
      await streamFrom(world, [first, second]);
      assert.ok(!(await user.indexed()).includes(other.did));
    },
  );
}

/** Stops the server for two hours with a revocation in them, of which the first host will replay nothing. */
async function missTwoHours(world, { user, app, first, second, env }) {
  await world.stopServer();
  first.emit(user.repo.delete(app.did));
  world.clock.jump(2 * HOUR);
  first.faults.replayWindowMs = MINUTE;
  second.faults.stall = true;
  world.server = await world.addServer(env);
  await streamFrom(world, [first]);
  assert.deepEqual(await subscriberOf(world).trust(), { live: false, since: 0, complete: false });
}

twoHostTest("A span that one host skips costs no trust once the other has covered it", async (world, stage) => {
  const { user, first, second, env } = stage;
  await missTwoHours(world, stage);
  await world.restart(env);
  await streamFrom(world, [first]);
  assert.equal((await subscriberOf(world).trust()).live, false);
  second.faults.stall = false;
  await streamFrom(world, [first, second]);
  assert.deepEqual(await user.indexed(), []);
  await world.advance(61 * SECOND);
  await passUntil(world, () => first.open === 1 && second.open === 1);
  await streamFrom(world, [first, second]);
  second.faults.stall = true;
  for (let i = 0; i < 10; i++) await world.pass(20 * SECOND);
  await assertUnbroken(world);
});

for (const fault of ["skips it too", "stays silent"]) {
  twoHostTest(`A span that one host skips is a gap when the other ${fault}`, async (world, stage) => {
    const { user, first, second, env } = stage;
    await missTwoHours(world, stage);
    if (fault === "skips it too") {
      Object.assign(second.faults, { stall: false, replayWindowMs: MINUTE });
      await world.restart(env);
      await streamFrom(world, [first, second]);
    } else {
      for (let i = 0; i < 6; i++) {
        await world.advance(20 * SECOND);
        await streamFrom(world, [first]);
      }
    }
    await world.settle();
    assert.deepEqual(await subscriberOf(world).trust(), { live: true, since: world.clock.now(), complete: true });
    assert.deepEqual(await user.indexed(), []);
  });
}

twoHostTest("A catch-up waits a little for the slower host, but not for one that is down", async (world, stage) => {
  stage.second.faults.stall = true;
  await world.pass(20 * SECOND);
  const start = world.clock.now();
  let endedAt;
  subscriberOf(world).catchUp(start + 20 * SECOND).then(() => endedAt = world.clock.now());
  await passUntil(world, () => endedAt);
  assert.ok(endedAt - start >= 3 * SECOND && endedAt - start < 5 * SECOND, `${endedAt - start} ms`);
});

twoHostTest("The operator sees each host, and whether the index is complete", async (world, stage) => {
  const { user, first, second } = stage;
  async function seen() {
    const { body } = await user.call("dev.tocsin.admin.getFirehoseStatus");
    const metrics = await send(world.server, { path: "/metrics", headers: { authorization: "Bearer sesame" } });
    return {
      status: [
        body.state,
        body.complete,
        ...body.hosts.map(({ host, state, lagSeconds }) => [host, state, lagSeconds]),
      ],
      metrics: metrics.body.match(/(?<=^tocsin_)(stream_host|index_complete).*/gm),
    };
  }
  await missTwoHours(world, { ...stage, env: { ...stage.env, ADMIN_DIDS: user.did, METRICS_TOKEN: "sesame" } });
  assert.deepEqual((await seen()).status, ["behind", false, [first.url, "skipped", 0], [second.url, "behind", 7200]]);
  second.faults.stall = false;
  await streamFrom(world, [first, second]);
  assert.deepEqual(await seen(), {
    status: ["live", true, [first.url, "skipped", 0], [second.url, "live", 0]],
    metrics: [
      `stream_host_live{host="${first.url}"} 0`,
      `stream_host_live{host="${second.url}"} 1`,
      `stream_host_lag_seconds{host="${first.url}"} 0`,
      `stream_host_lag_seconds{host="${second.url}"} 0`,
      "index_complete 1",
    ],
  });
});

serverTest("A socket that stops sending is left after 30 s for a third host, with a rewind", async (world) => {
  const first = world.jetstream;
  await using second = await startHost(world);
  await using third = await startHost(world, { clockOffsetMs: -20 * SECOND });
  await world.restart({ JETSTREAM_URLS: [first, first, second, third].map(({ url }) => url).join() });
  await streamFrom(world, [first, second]);
  const [{ position: { cursor } }] = await feedsOf(world);
  first.faults.stall = true;
  await world.pass(29 * SECOND);
  await assertUnbroken(world);
  assert.equal(third.connections.length, 0);
  await world.pass(SECOND);
  await until(() => third.open === 1);
  assert.ok(Math.abs(third.connections[0].cursor - (cursor - 60e6)) < 10);
  assert.equal(second.connections.length, 1);
  await world.stopServer();
});

serverTest("With the default list, one old and one new host are followed wherever both kinds work", async (world) => {
  await using stack = new AsyncDisposableStack();
  const hosts = new Map();
  for (const url of SETTINGS.JETSTREAM_URLS.split(",")) hosts.set(new URL(url).host, stack.use(await startHost(world)));
  const standIns = [...hosts].map(([name, { url }]) => `${name}=${url.replace("ws", "http")}`);
  await world.restart({
    JETSTREAM_URLS: SETTINGS.JETSTREAM_URLS,
    DEV_HOSTS: [world.settings().DEV_HOSTS, ...standIns].join(),
  });
  const followed = () => [...hosts].filter(([, { open }]) => open).map(([name]) => name.replace(".bsky.network", ""));
  const follows = (...names) => passUntil(world, () => (world.jetstream.heartbeat(), `${followed()}` === `${names}`));
  function fail(name) {
    hosts.get(`${name}.bsky.network`).faults.refuse = true;
    hosts.get(`${name}.bsky.network`).disconnect();
  }
  await follows("jetstream.us-east", "jetstream1.us-east");
  fail("jetstream1.us-east");
  await follows("jetstream.us-east", "jetstream2.us-east");
  fail("jetstream.us-east");
  await follows("jetstream.us-west", "jetstream2.us-east");
  fail("jetstream.us-west");
  await follows("jetstream2.us-east", "jetstream1.us-west");
  hosts.get("jetstream.us-east.bsky.network").faults.refuse = false;
  for (let i = 0; i < 46; i++) await world.pass(20 * SECOND);
  await passUntil(world, () => followed().length === 2 && followed()[0] === "jetstream.us-east");
  await world.stopServer();
});
