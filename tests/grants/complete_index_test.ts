import assert from "node:assert/strict";
import { until } from "../support/wait.ts";
import { serverTest } from "../support/world.ts";

const [SECOND, HOUR] = [1000, 3_600_000];
const trustOf = (server) => server.app.services.subscriber.trust();

async function isComplete(world) {
  await world.settle();
  return (await trustOf(world.server)).complete;
}

/** Keeps every listing at a PDS waiting, and gives the function that lets them go. */
function holdListings(world) {
  const held = Promise.withResolvers();
  world.hosts.respond(({ method }) => method === "listRecords" ? held.promise : undefined);
  return () => held.resolve();
}

serverTest("The index is complete on every instance after the first reindex, and only while live", async (world) => {
  await world.pass(7 * SECOND);
  assert.equal(await isComplete(world), true);
  assert.equal((await trustOf(await world.addServer())).complete, true);
  await world.advance(16 * SECOND, SECOND);
  assert.equal(await isComplete(world), false);
  await world.stream();
  assert.equal(await isComplete(world), true);
});

serverTest("After a gap, the index is not complete until a new reindex has ended", async (world) => {
  await world.pair();
  await world.stopServer();
  world.jetstream.history.entries.length = 0;
  world.clock.jump(2 * HOUR);
  world.server = await world.addServer();
  const release = holdListings(world);
  await world.stream();
  assert.deepEqual(await trustOf(world.server), { live: true, since: world.clock.now(), complete: false });
  release();
  assert.equal(await isComplete(world), true);
});

serverTest("After a lost event, a reindex makes the index complete again", { strict: true }, async (world) => {
  const { user, app } = await world.pair();
  await world.pass(SECOND);
  const release = holdListings(world);
  world.kv.faults.before = (kind, keys) => {
    if (kind === "commit" && keys.some(([name]) => name === "grant")) throw new TypeError("Value too large");
  };
  await world.stream(user.repo.delete(app.did));
  world.kv.faults.before = undefined;
  assert.equal((await trustOf(world.server)).complete, false);
  release();
  assert.deepEqual([await isComplete(world), await user.indexed()], [true, []]);
});

serverTest("A reindex that missed a repository is tried again, for that one alone", async (world) => {
  const [{ user: broken }, { user: sound }] = [await world.pair(), await world.pair()];
  let failing = [broken.did, sound.did];
  world.hosts.respond(({ query }) =>
    failing.includes(query.get("repo")) ? new Response(null, { status: 500 }) : undefined
  );
  await world.stopServer();
  world.clock.jump(25 * HOUR);
  world.server = await world.addServer();
  // So that the sound one is read later than the very millisecond at which the reindex began.
  failing = [broken.did];
  await world.advance(20 * SECOND, 2 * SECOND);
  await world.stream();
  assert.match(await world.dump(), /SyncFailed/);
  assert.equal(await isComplete(world), false);
  failing = [];
  const listings = () => world.hosts.requests.filter(({ query }) => query.get("repo") === sound.did).length;
  const before = listings();
  await world.pass(2 * HOUR);
  assert.deepEqual([await isComplete(world), listings()], [true, before]);
});

serverTest("Format 1's row keeps its cursor and its trust, and the index becomes complete", async (world) => {
  const { user, app } = await world.pair();
  await world.stopServer();
  const { cursor, host, liveAt } = (await world.rawKv.get(["stream"])).value;
  await world.rawKv.set(["stream"], { holder: undefined, leaseUntil: 0, cursor, host, liveAt, trustedSince: 7 });
  world.clock.jump(600 * SECOND);
  world.jetstream.emit(user.repo.delete(app.did));
  const release = holdListings(world);
  const starting = world.addServer();
  await until(() => world.jetstream.connections.length === 2);
  assert.equal(world.jetstream.connections[1].cursor, cursor - 2e6);
  const [server] = world.servers;
  await world.stream();
  assert.deepEqual(await trustOf(server), { live: true, since: 7, complete: false });
  release();
  world.server = await starting;
  assert.deepEqual([await isComplete(world), await user.indexed()], [true, []]);
});
