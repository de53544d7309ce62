import assert from "node:assert/strict";
import { PUSH_NOTIFY, send, xrpcRequest } from "../support/callers.ts";
import { assertRefused, serverTest } from "../support/world.ts";

const SECOND = 1000;
const quotaOf = ({ headers }) => ["limit", "remaining", "reset"].map((name) => +headers.get(`x-ratelimit-${name}`));
const describe = (server, headers = {}) => send(server, { ...xrpcRequest("dev.tocsin.describeServer"), headers });

serverTest("The pair limit holds under concurrency, across instances and across restarts", async (world) => {
  const { user, app, device } = await world.pair();
  const servers = [world.server, await world.addServer()];
  const replies = await Promise.all(
    Array.from(
      { length: 30 },
      async (_, i) =>
        await send(servers[i % 2], await app.prepare(PUSH_NOTIFY, { target: user.did, body: { title: "", body: "" } })),
    ),
  );
  await world.settle();
  assert.deepEqual([replies.filter(({ status }) => status === 200).length, device.received.length], [10, 10]);
  await world.restart();
  const refused = await app.push(user);
  assertRefused(refused, 429, "RateLimitExceeded");
  assert.deepEqual([refused.headers.get("retry-after"), quotaOf(refused)], ["10", [
    10,
    0,
    world.clock.now() / SECOND + 10,
  ]]);
});

serverTest(
  "The pair limit slides, and counts neither refusals nor repeats",
  { env: { LIMIT_PAIR: "2/10s,3/h" } },
  async (world) => {
    const { user, app } = await world.pair();
    const request = await app.prepare(PUSH_NOTIFY, { target: user.did, body: { title: "", body: "" } });
    assert.deepEqual(quotaOf(await send(world.server, request)).slice(0, 2), [2, 1]);
    await send(world.server, request);
    const statuses = [];
    for (const seconds of [6, 3, 1, 6]) {
      await world.advance(seconds * SECOND);
      statuses.push((await app.push(user)).status);
    }
    assert.deepEqual(statuses, [200, 429, 200, 429]);
    assert.equal((await app.push(user)).headers.get("retry-after"), "3584");
  },
);

serverTest("A batch counts once per recipient against its sender, and people have their own limit", {
  env: { LIMIT_SENDER: "5/m", LIMIT_USER: "2/m" },
}, async (world) => {
  const { user, app } = await world.pair();
  const batch = () =>
    app.call("dev.tocsin.send", { recipients: Array(3).fill(user.did), notification: { title: "", body: "" } });
  assert.deepEqual(quotaOf(await batch()).slice(0, 2), [5, 2]);
  assertRefused(await batch(), 429, "RateLimitExceeded", /sender/);
  assert.equal((await user.call("dev.tocsin.listGrants")).status, 200);
  assertRefused(await user.call("dev.tocsin.listGrants"), 429, "RateLimitExceeded", /user/);
});

serverTest("An address over its limit causes no DID fetch, yet a known sender there is served", {
  env: { LIMIT_ANONYMOUS: "3/m" },
}, async (world) => {
  const { user, app } = await world.pair();
  await app.push(user);
  const forgers = Array.from(
    { length: 12 },
    (_, i) => Object.assign(world.app(`${i}.example`), { privateKey: app.privateKey }),
  );
  const replies = await Promise.all(forgers.map((forger) => forger.push(user)));
  assert.deepEqual([replies.filter(({ status }) => status === 401).length, world.hosts.count("json")], [3, 4]);
  assertRefused(await describe(world.server), 429, "RateLimitExceeded");
  assert.equal((await app.push(user)).status, 200);
  app.privateKey = world.app("other.example").privateKey;
  assert.deepEqual([(await app.push(user)).status, world.hosts.count("json")], [429, 4]);
  for (const path of ["/health", "/ready", "/icon.svg"]) assert.equal((await send(world.server, { path })).status, 200);
});

serverTest(
  "X-Forwarded-For counts only as far as TRUST_PROXY says",
  { env: { LIMIT_ANONYMOUS: "1/m" } },
  async (world) => {
    const statuses = async (...chains) => {
      const found = [];
      for (const chain of chains) found.push((await describe(world.server, { "x-forwarded-for": chain })).status);
      return found;
    };
    assert.deepEqual(await statuses("192.0.2.1", "192.0.2.2"), [200, 429]);
    await world.restart({ TRUST_PROXY: "1" });
    assert.deepEqual(await statuses("192.0.2.1", "192.0.2.9, 192.0.2.1:77", "192.0.2.2"), [200, 429, 200]);
    assert.deepEqual(await statuses("2001:db8::1", "[2001:db8::2]:1", "2001:db8:0:1::1"), [200, 429, 200]);
  },
);
