import assert from "node:assert/strict";
import { updateRecipient } from "../../src/recipients/recipient.ts";
import { rowsAt, seedCrowd, sendTo, tally } from "../support/crowd.ts";
import { startTelegram } from "../support/stand_ins/telegram.ts";
import { until } from "../support/wait.ts";
import { assertRefused, serverTest, titles } from "../support/world.ts";

const [SECOND, MINUTE] = [1000, 60_000];
const CROWD = { plainOnly: true };
const answer = (status, headers = {}) => new Response(null, { status, headers });
const inTime = (world, ms) => new Date(world.clock.now() + ms).toISOString();

/** Holds every push for which `isHeld` holds, until `release`. */
function holdPushes(world, isHeld = () => true) {
  const held = [];
  world.push.respond((push) => isHeld(push) ? new Promise((resolve) => held.push(resolve)) : undefined);
  held.release = () => (world.push.respond(undefined), held.splice(0).forEach((resolve) => resolve()));
  return held;
}

serverTest("An urgent push does not wait behind another app's batch to the same host", CROWD, async (world) => {
  const { user, app, device } = await world.pair();
  const crowd = world.app("crowd.example");
  const people = await seedCrowd(world, 2000, { senders: [crowd] });
  const held = holdPushes(world, ({ headers }) => headers.get("urgency") === "very-low");
  await sendTo(crowd, people, { urgency: "very-low" });
  await app.push(user);
  await until(() => device.received.length === 1);
  held.release();
  await world.settle();
  assert.equal(world.push.received.length, 2001);
});

serverTest("Two apps' batches take turns, in the outbox and at the host", CROWD, async (world) => {
  const [first, second] = [world.app(), world.app("second.example")];
  const people = await seedCrowd(world, 1500, { senders: [first, second] });
  await world.stream();
  const held = holdPushes(world);
  await sendTo(first, people);
  await sendTo(second, people.slice(-500), { urgency: "low" });
  held.release();
  await world.settle();
  const lastOfSecond = world.push.received.findLastIndex(({ headers }) => headers.get("urgency") === "low");
  assert.deepEqual([world.push.received.length, lastOfSecond < 1500], [2000, true], `${lastOfSecond}`);
});

serverTest("A batch that came due during a restart is its sender's problem alone", CROWD, async (world) => {
  const { user, app, device } = await world.pair();
  const crowd = world.app("crowd.example");
  const people = await seedCrowd(world, 1000, { senders: [crowd] });
  await sendTo(crowd, people, { deliverAt: inTime(world, SECOND), urgency: "low" });
  await world.server.app.services.dispatcher.stop();
  await world.pass(90 * SECOND);
  const held = holdPushes(world, ({ headers }) => headers.get("urgency") === "low");
  await world.stopServer();
  world.server = await world.addServer({}, { settled: false });
  await until(() => held.length > 0);
  assert.equal((await app.push(user)).status, 200);
  assert.deepEqual(tally(await sendTo(app, [user, user])), { accepted: 2 });
  await until(() => device.received.length >= 1);
  held.release();
  await world.settle();
  assert.equal(world.push.received.length, 1002);
});

serverTest("A sender whose batches stand in line for a minute is refused more batches only", CROWD, async (world) => {
  const app = world.app();
  const people = await seedCrowd(world, 500, { senders: [app] });
  await world.stream();
  world.push.respond(() => answer(503));
  await sendTo(app, people);
  await world.settle();
  await world.server.app.services.dispatcher.stop();
  await world.pass(90 * SECOND);
  const held = holdPushes(world);
  await world.stopServer();
  world.server = await world.addServer({}, { settled: false });
  await until(async () => held.length > 0 && (await rowsAt(world, "outbox")).some(({ inLine }) => inLine));
  const batch = { recipients: [people[0].did, people[1].did], notification: { title: "", body: "" } };
  assertRefused(await app.call("dev.tocsin.send", batch), 503, "UpstreamFailure", /backlog/);
  assert.equal((await app.push(people[0])).status, 200);
  held.release();
  await world.settle();
});

serverTest("Of two late notifications with one tag, the newer wins", async (world) => {
  const app = world.app();
  const people = await seedCrowd(world, 20, { senders: [app] });
  for (const [title, seconds] of [["Newer", 2], ["Older", 1]]) {
    await sendTo(app, people, { title, deliverAt: inTime(world, seconds * SECOND), notification: { tag: "score" } });
  }
  await world.advance(10 * SECOND);
  for (const { did, device } of people) {
    assert.deepEqual([titles(device).at(-1), (await rowsAt(world, "inbox", did)).length], ["app.example: Newer", 1]);
  }
});

serverTest(
  "A retry does not take the place of a newer message in its thread, and stays in the inbox",
  async (world) => {
    const { user, app, device } = await world.pair();
    const say = (title) =>
      app.call("pub.atmo.notify.send", { recipient: user.did, title, body: "", threadKey: "chat" });
    world.push.respond(() => answer(503, { "retry-after": "5" }));
    await say("Older");
    await world.advance(SECOND);
    world.push.respond(undefined);
    await say("Newer");
    await world.advance(10 * SECOND);
    assert.deepEqual([titles(device), (await rowsAt(world, "inbox")).length], [["app.example: Newer"], 2]);
  },
);

for (
  const [name, refuse] of Object.entries({
    cancel: ({ app }, id) => app.call("dev.tocsin.cancel", { id }),
    block: ({ user, app }) => user.call("dev.tocsin.blockSender", { sender: app.did, blocked: true }),
  })
) {
  serverTest(`A ${name} stops a push that waits for its turn, however briefly`, async (world) => {
    const pair = await world.pair();
    const held = holdPushes(world);
    const ids = [];
    for (let i = 0; i < 5; i++) ids.push((await pair.app.push(pair.user)).body.id);
    await until(() => held.length === 4);
    for (const id of [ids[0], ids[4]]) await refuse(pair, id);
    held.release();
    await world.settle();
    const stateOf = async (id) => (await pair.app.call("dev.tocsin.getDelivery", { id })).body.state;
    assert.deepEqual([pair.device.attempts.length, await stateOf(ids[0]), await stateOf(ids[4])], [
      4,
      "delivered",
      "cancelled",
    ]);
  });
}

serverTest("A 429 pauses its host for everyone, and no other", async (world) => {
  const [first, second, elsewhere] = await Promise.all([world.user(), world.user(), world.user()]);
  for (const user of [first, second]) await user.addDevice();
  const apple = await elsewhere.addDevice("web.push.apple.com");
  world.push.respond(() => answer(429, { "retry-after": "30" }));
  await first.push(first);
  await world.settle();
  world.push.respond(undefined);
  for (const user of [second, elsewhere]) await user.push(user);
  await world.advance(29 * SECOND, SECOND);
  assert.deepEqual([world.push.attempts.length, apple.received.length], [2, 1]);
  await world.advance(SECOND);
  assert.equal(world.push.received.length, 3);
});

serverTest("300 Telegram recipients get one request each, and none inside a retry_after", CROWD, async (world) => {
  await using telegram = startTelegram();
  await world.restart({
    TELEGRAM_BOT_TOKEN: telegram.token,
    DEV_HOSTS: `${world.settings().DEV_HOSTS},${telegram.devHosts}`,
  });
  const app = world.app();
  const people = await seedCrowd(world, 300, { senders: [app], devices: false });
  await Promise.all(
    people.map(({ did }, index) =>
      updateRecipient(
        world.server.app.services.store,
        did,
        (row) => ({ ...row, telegram: { id: "telegram", name: "", endpoint: `${index + 1}` } }),
      )
    ),
  );
  const times = [];
  telegram.respond(() => {
    if (times.push(world.clock.now()) !== 100) return;
    return Response.json({ ok: false, parameters: { retry_after: 10 } }, { status: 429 });
  });
  await world.stream();
  await sendTo(app, people);
  for (let i = 0; i < 80; i++) await world.pass(500);
  await world.settle();
  assert.deepEqual([telegram.messages.length, times.length], [300, 301]);
  assert.deepEqual(times.filter((time) => time > times[99] && time < times[99] + 10 * SECOND), []);
  assert.ok(times.every((time, index) => index < 30 || time - times[index - 30] >= SECOND));
});

serverTest("The end of quiet hours is a batch, and a summary reads only what was held", {
  start: Date.UTC(2026, 11, 20, 12),
  strict: { latency: false, lieEvery: 0 },
  env: { LIMIT_PAIR: "9999/s" },
}, async (world) => {
  const { user, app, device } = await world.pair();
  const crowd = world.app("crowd.example");
  const people = await seedCrowd(world, 120, { senders: [crowd] });
  const { store } = world.server.app.services;
  await Promise.all(
    Array.from(
      { length: 2000 },
      (_, index) =>
        store.transact((tx) =>
          tx.set(["inbox", people[0].did, `2${index}`], { id: "old", read: true, filler: "x".repeat(500) })
        ),
    ),
  );
  const quietHours = { start: "12:00", end: "12:30", timeZone: "UTC" };
  for (const { did } of people) await updateRecipient(store, did, (row) => ({ ...row, quietHours }));
  for (let i = 0; i < 2; i++) await sendTo(crowd, people);
  await world.pass(30 * MINUTE - SECOND);
  let pages = 0;
  world.kv.faults.before = (_, [key]) =>
    void (key.length === 2 && key[1] === people[0].did && key[0] === "inbox" && pages++);
  const held = holdPushes(world, ({ endpoint }) => endpoint !== device.endpoint);
  world.clock.jump(SECOND);
  await until(() => held.length >= 80);
  await app.push(user);
  await until(() => device.received.length === 1);
  held.release();
  await world.settle();
  assert.deepEqual([world.push.received.length, pages], [121, 1]);
  assert.match(people[0].device.received[0].payload.notification.body, /^2 notifications/);
});

serverTest("A batch that is refused stores no text", async (world) => {
  const app = world.app();
  const people = await seedCrowd(world, 2, { senders: [app] });
  await world.stream();
  const batches = Array.from({ length: 40 }, (_, i) => sendTo(app, people, { idempotencyKey: `${i}` }));
  const withAny = (await Promise.all(batches)).filter((results) => tally(results).accepted).length;
  assert.ok(withAny >= 10 && withAny <= 20);
  assert.deepEqual([(await rowsAt(world, "content")).length, (await rowsAt(world, "idempotency")).length], [
    withAny,
    withAny,
  ]);
});
