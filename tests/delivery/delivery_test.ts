import assert from "node:assert/strict";
import { until } from "../support/wait.ts";
import { assertRefused, serverTest, titles } from "../support/world.ts";

const [SECOND, HOUR, DAY] = [1000, 3_600_000, 86_400_000];
const ROOMY = { env: { LIMIT_PAIR: "9999/s" } };
const answer = (status, headers = {}) => () => new Response(null, { status, headers });
const rows = async (world, ...prefix) =>
  (await Array.fromAsync(world.rawKv.list({ prefix }))).map(({ value }) => value);
const stateOf = async (world) => (await rows(world, "delivery"))[0].state;
const healthOf = async (world) => (await rows(world, "recipient"))[0].devices[0];

serverTest("Each answer of a push service is treated as it means", async (world) => {
  const blocked = { "x-wns-error-description": "Domain is blocked" };
  const table = [
    ...[200, 201].map((status) => [answer(status), "sent"]),
    ...[404, 410].map((status) => [answer(status), "gone"]),
    ...[406, 408, 429, 500, 503, 507].map((status) => [answer(status), "retried"]),
    ...[302, 400, 401, 403, 413].map((status) => [answer(status), "failed"]),
    [answer(410, blocked), "failed"],
  ];
  for (const [reply, meaning] of table) {
    const user = await world.user();
    const device = await user.addDevice("db5.notify.windows.com");
    const deadBefore = (await rows(world, "deadLetter")).length;
    world.push.respond(() => device.attempts.length === 1 ? reply() : undefined);
    await user.push(user);
    await world.advance(2 * SECOND);
    assert.deepEqual(
      [device.attempts.length, (await user.devices()).length, (await rows(world, "deadLetter")).length - deadBefore],
      [meaning === "retried" ? 2 : 1, meaning === "gone" ? 0 : 1, meaning === "failed" ? 1 : 0],
      `${reply().status} means ${meaning}`,
    );
  }
  assert.deepEqual(await rows(world, "outbox"), []);
});

serverTest(
  "Retries back off from a second, with the same tag and the remaining TTL, and spare other devices",
  async (world) => {
    const { user, app, device } = await world.pair();
    const healthy = await user.addDevice();
    const times = [];
    world.push.respond(({ endpoint }) =>
      endpoint === device.endpoint && times.push(world.clock.now()) < 5 ? answer(503)() : undefined
    );
    await app.push(user);
    await world.advance(20 * SECOND, 250);
    for (const [index, pause] of [1, 2, 4, 8].entries()) {
      const waited = (times[index + 1] - times[index]) / SECOND;
      assert.ok(waited >= 0.75 * pause && waited <= 1.25 * pause + 0.25, `${waited} s instead of about ${pause}`);
    }
    assert.deepEqual([device.received.length, healthy.attempts.length], [1, 1]);
    assert.equal(new Set(device.attempts.map(({ payload }) => payload.notification.tag)).size, 1);
    assert.equal(+device.received[0].headers.get("ttl"), Math.round(86_400 - (times[4] - times[0]) / SECOND));
    assert.equal(new Set(world.push.attempts.map(({ headers }) => headers.get("authorization"))).size, 1);
    assert.equal(new Set(device.attempts.map(({ body }) => body.toString("hex", 0, 16))).size, 5);
  },
);

serverTest("Retry-After is honoured, in seconds or as a date", async (world) => {
  const { user, app, device } = await world.pair();
  const headers = [() => "120", () => new Date(world.clock.now() + 120 * SECOND).toUTCString()];
  world.push.respond(() => headers.length ? answer(429, { "retry-after": headers.shift()() })() : undefined);
  await app.push(user);
  for (const attempts of [1, 2]) {
    await world.advance(119 * SECOND);
    assert.equal(device.attempts.length, attempts);
    await world.advance(SECOND);
    assert.equal(device.attempts.length, attempts + 1);
  }
});

serverTest("Nothing is sent after expiry, and the dead letter says why", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(answer(503, { "retry-after": "999999999999" }));
  await app.push(user);
  await world.advance(DAY);
  assert.deepEqual([device.attempts.length, await stateOf(world), await rows(world, "outbox")], [1, "expired", []]);
  const [{ error, reason }] = await rows(world, "deadLetter");
  assert.deepEqual([error, reason], ["Expired", "fcm.googleapis.com answered 503"]);
});

serverTest("A revocation stops the retries", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(answer(503));
  await app.push(user);
  await user.revoke(app);
  await world.advance(2 * SECOND);
  assert.deepEqual([device.attempts.length, await stateOf(world)], [1, "cancelled"]);
});

serverTest("A retry waits while nobody can tell whether the grant holds", async (world) => {
  const { user, app, device } = await world.pair();
  await world.pass(0.5 * HOUR);
  world.hosts.respond(({ path }) => path.startsWith("/xrpc/") ? answer(502)() : undefined);
  await world.advance(23 * HOUR);
  world.push.respond(answer(503, { "retry-after": "3600" }));
  assert.equal((await app.push(user)).status, 200);
  await world.settle();
  world.push.respond(undefined);
  await world.advance(HOUR);
  assert.deepEqual([device.attempts.length, await stateOf(world)], [1, "queued"]);
  world.hosts.respond(undefined);
  // The circuit breaker lets one request through first, which may be the reindex's.
  await world.advance(120 * SECOND, 60 * SECOND);
  assert.equal(device.received.length, 1);
});

serverTest("A device keeps its last success and error, and goes after 30 days of unbroken failure", async (world) => {
  const user = await world.user();
  await user.addDevice();
  const push = async (status) => {
    world.push.respond(answer(status));
    await user.push(user);
    await world.settle();
  };
  await push(403);
  await world.advance(29 * DAY);
  await push(201);
  const lastSuccessAt = world.clock.now();
  await world.advance(2 * DAY);
  await push(403);
  const health = await healthOf(world);
  assert.deepEqual([health.lastSuccessAt, health.lastError.error], [lastSuccessAt, "Unauthorized"]);
  await world.advance(30 * DAY);
  await push(507);
  assert.equal((await user.devices()).length, 1);
  await world.advance(DAY);
  assert.deepEqual(await user.devices(), []);
});

serverTest("A push host that hangs delays nobody else, and loses nothing", ROOMY, async (world) => {
  const [stuck, other] = [await world.user(), await world.user()];
  for (let i = 0; i < 20; i++) await stuck.addDevice();
  const second = await world.user();
  for (let i = 0; i < 20; i++) await second.addDevice();
  const elsewhere = await other.addDevice("web.push.apple.com");
  world.push.respond(({ endpoint }) => endpoint.includes("fcm") ? new Promise(() => {}) : undefined);
  for (let i = 0; i < 5; i++) for (const user of [stuck, second]) await user.push(user);
  await until(() => world.push.attempts.length === 100);
  await other.push(other);
  await until(async () => (await rows(world, "delivery")).some(({ state }) => state === "delivered"));
  assert.equal(elsewhere.received.length, 1);
  assert.equal(world.push.attempts.length, 101);
  world.push.respond(undefined);
  world.clock.jump(5 * SECOND);
  await until(async () => (await rows(world, "outbox")).filter(({ holder }) => !holder).length === 100);
  world.clock.jump(5 * SECOND);
  await world.advance(10 * SECOND, SECOND);
  assert.deepEqual([world.push.received.length, await rows(world, "outbox")], [201, []]);
});

serverTest("A revocation stops a notification that is waiting for its turn", ROOMY, async (world) => {
  const { user, app, device } = await world.pair();
  const held = Promise.withResolvers();
  world.push.respond(() => held.promise);
  for (let i = 0; i < 5; i++) await app.push(user);
  await until(() => device.attempts.length === 4);
  await user.revoke(app);
  world.clock.jump(1500);
  held.resolve();
  await world.advance(5 * SECOND);
  assert.equal(device.attempts.length, 4);
});

serverTest("A dead instance's work is resumed within 30 s, and not before its lease ends", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(() => new Promise(() => {}));
  await app.push(user);
  await until(() => device.attempts.length === 1);
  const [leased] = await Array.fromAsync(world.rawKv.list({ prefix: ["outbox"] }));
  await world.stopServer();
  // As SIGKILL leaves it.
  for await (const { key } of world.rawKv.list({ prefix: ["outbox"] })) await world.rawKv.delete(key);
  await world.rawKv.set(leased.key, leased.value);
  world.push.respond(undefined);
  await Promise.all([world.addServer(), world.addServer()]);
  await world.advance(20 * SECOND, SECOND);
  assert.equal(device.attempts.length, 1);
  await world.advance(10 * SECOND, SECOND);
  assert.deepEqual([device.attempts.length, await stateOf(world)], [2, "delivered"]);
});

serverTest("A stopping instance releases its work for the next to take at once", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(() => new Promise(() => {}));
  await app.push(user);
  await until(() => device.attempts.length === 1);
  world.push.respond(undefined);
  await world.restart();
  assert.deepEqual([device.received.length, (await healthOf(world)).lastError], [1, undefined]);
});

serverTest(
  "A backlog that cannot be worked off answers 503 until it is",
  { ...ROOMY, strict: { latency: false } },
  async (world) => {
    const user = await world.user();
    for (let i = 0; i < 20; i++) await user.addDevice();
    world.push.respond(answer(503));
    for (let i = 0; i < 35; i++) await user.push(user);
    await world.settle();
    const held = Promise.withResolvers();
    world.push.respond(() => held.promise);
    world.clock.jump(90 * SECOND);
    await until(async () => (await rows(world, "outbox")).filter(({ inLine }) => inLine).length === 300);
    const reply = await user.push(user);
    assertRefused(reply, 503, "UpstreamFailure", /backlog/);
    assert.equal(reply.headers.get("retry-after"), "30");
    held.resolve();
    await world.settle();
    assert.deepEqual([world.push.received.length, (await user.push(user)).status], [700, 200]);
  },
);

serverTest("Behind a slow push host, work waits in the outbox and comes back spaced out", ROOMY, async (world) => {
  const user = await world.user();
  const device = await user.addDevice();
  const held = [];
  world.push.respond(() => new Promise((resolve) => held.push(resolve)));
  for (let i = 0; i < 30; i++) await user.push(user);
  await until(() => held.length === 4);
  // The lane keeps moving, so it is slow and not stuck.
  world.clock.jump(2 * SECOND);
  held.shift()();
  await until(() => held.length === 4);
  world.clock.jump(SECOND);
  const deferred = await until(async () => {
    const free = (await rows(world, "outbox")).filter(({ holder }) => !holder);
    return free.length === 25 && free;
  });
  assert.deepEqual([new Set(deferred.map(({ dueAt }) => dueAt)).size, deferred.some(({ attempts }) => attempts)], [
    25,
    false,
  ]);
  world.push.respond(undefined);
  for (const release of held) release();
  await world.advance(20 * SECOND, SECOND);
  assert.equal(device.received.length, 30);
});

serverTest("A database that fails just after a push does not make it go out twice", {
  strict: true,
  expectErrors: true,
}, async (world) => {
  const user = await world.user();
  const device = await user.addDevice();
  let failures = 0;
  world.push.respond(() => {
    world.kv.faults.before = (kind, keys) => {
      if (kind === "commit" && keys.some(([name]) => name === "delivery") && ++failures <= 3) throw new Error("down");
    };
  });
  await user.push(user);
  await world.advance(30 * SECOND);
  assert.deepEqual([device.attempts.length, await stateOf(world)], [1, "delivered"]);
});

// The jump of the clock also ends any other read that is under way, which logs an error.
const JUMPING = { strict: true, kvOnly: true, expectErrors: true };
serverTest("A push never leaves on a lease that could end before its answer comes", JUMPING, async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(answer(503));
  await app.push(user);
  await world.settle();
  let leaseLeft;
  world.push.respond(async () => void (leaseLeft = (await rows(world, "outbox"))[0].dueAt - world.clock.now()));
  // The check before the retry is so slow that less than a push's 10 s are left.
  world.kv.faults.before = (_, keys) => {
    if (!keys.some(([name]) => name === "app")) return;
    world.kv.faults.before = undefined;
    world.clock.jump(16 * SECOND);
  };
  await world.advance(2 * SECOND);
  assert.deepEqual([world.kv.faults.before, device.received.length], [undefined, 1]);
  assert.ok(leaseLeft > 10 * SECOND, `${leaseLeft} ms were left`);
});

serverTest("A push with a tag waits for the answer to the older one with that tag", async (world) => {
  const { user, app, device } = await world.pair();
  const notify = (title, tag) =>
    app.call("dev.tocsin.send", { recipients: [user.did], notification: { title, body: "", tag } });
  const held = Promise.withResolvers();
  world.push.respond(({ plaintext }) => plaintext.includes("Older") ? held.promise : undefined);
  await notify("Older", "score");
  await until(() => device.attempts.length === 1);
  await notify("Newer", "score");
  await notify("Other", "weather");
  await until(() => titles(device).includes("app.example: Other"));
  held.resolve();
  await world.settle();
  assert.deepEqual(titles(device), ["Other", "Older", "Newer"].map((title) => `app.example: ${title}`));
});
