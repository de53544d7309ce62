import assert from "node:assert/strict";
import { quietUntil } from "../../src/recipients/quiet_hours.ts";
import { send, xrpcRequest } from "../support/callers.ts";
import { assertRefused, serverTest, titles } from "../support/world.ts";

const HOUR = 3_600_000;
const sendTo = async (app, user, notification = {}) =>
  (await app.call("dev.tocsin.send", {
    recipients: [user.did],
    notification: { title: "Hi", body: "", ...notification },
  })).body.results[0];
const inboxSize = async (user) => (await user.call("dev.tocsin.listNotifications")).body.notifications.length;
const bodies = (device) => device.received.map(({ payload }) => payload.notification.body);
const renew = (world, oldToken, token) =>
  send(world.server, xrpcRequest("dev.tocsin.renewDevice", { oldToken, token }));

/** Makes the next `hours` quiet. */
function beQuiet(world, user, hours, more = {}) {
  const [start, end] = [0, hours].map((offset) =>
    new Date(world.clock.now() + offset * HOUR).toISOString().slice(11, 16)
  );
  return user.call("dev.tocsin.putPreferences", {
    preferences: { quietHours: { start, end, timeZone: "UTC" }, ...more },
  });
}

serverTest("Muting an app or a category sends to the inbox only, and outlasts the record", async (world) => {
  const { user, app, device } = await world.pair();
  await user.call("dev.tocsin.muteSender", { sender: app.did, muted: true, category: "likes" });
  const like = await sendTo(app, user, { category: "likes" });
  await sendTo(app, user, { title: "Reply", category: "replies" });
  await world.settle();
  await user.call("dev.tocsin.muteSender", { sender: app.did, muted: true });
  await user.revoke(app);
  await user.allow(app);
  await sendTo(app, user);
  await world.settle();
  assert.deepEqual([titles(device), await inboxSize(user)], [["app.example: Reply"], 3]);
  assert.equal((await app.call("dev.tocsin.getDelivery", { id: like.id })).body.state, "stored");
  const categories = [{ name: "likes", muted: true }, { name: "replies", muted: false }];
  assert.deepEqual((await user.call("dev.tocsin.listApps")).body.apps, [
    { sender: app.did, name: "app.example", allowed: true, muted: true, blocked: false, recent: 3, categories },
  ]);
});

serverTest("A block counts as no grant, also for retries and when the record is written again", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(() => new Response(null, { status: 503 }));
  await app.push(user);
  await user.call("dev.tocsin.blockSender", { sender: app.did, blocked: true });
  await user.allow(app);
  await world.advance(2000);
  assertRefused(await app.push(user), 403, "ServiceNotAllowedError");
  assert.equal(device.attempts.length, 1);
  await user.call("dev.tocsin.blockSender", { sender: app.did, blocked: false });
  assert.equal((await app.push(user)).status, 200);
});

serverTest("listApps pages through allowed and blocked apps together", async (world) => {
  const user = await world.user();
  const dids = [..."abcdefg"].map((name) => `did:web:${name}.example`);
  for (const did of dids.slice(0, 4)) await user.allow({ did });
  for (const index of [1, 4, 5, 6]) await user.call("dev.tocsin.blockSender", { sender: dids[index], blocked: true });
  const found = [];
  for (let cursor;;) {
    const { body } = await user.call("dev.tocsin.listApps", { limit: 3, cursor });
    found.push(...body.apps.map(({ sender }) => sender));
    if (!(cursor = body.cursor)) break;
  }
  assert.deepEqual(found, dids);
});

Deno.test("Quiet hours follow the wall clock across midnight and clock changes", () => {
  const cases = [
    ["22:00", "07:00", "Asia/Tokyo", "2027-01-01T13:00Z", "2027-01-01T22:00Z"],
    ["22:00", "07:00", "Asia/Tokyo", "2027-01-01T12:59:59Z", undefined],
    ["22:00", "07:00", "Asia/Tokyo", "2027-01-01T22:00Z", undefined],
    ["13:00", "13:07", "Asia/Kathmandu", "2027-01-01T07:21:59Z", "2027-01-01T07:22Z"],
    ["22:00", "07:00", "Europe/Berlin", "2027-03-27T21:00Z", "2027-03-28T05:00Z"],
    ["22:00", "07:00", "Europe/Berlin", "2027-10-30T20:00Z", "2027-10-31T06:00Z"],
    // 02:30 does not exist on that night.
    ["22:00", "02:30", "Europe/Berlin", "2027-03-27T21:00Z", "2027-03-28T01:00Z"],
  ];
  for (const [start, end, timeZone, now, until] of cases) {
    assert.equal(
      quietUntil({ start, end, timeZone }, Date.parse(now)),
      until && Date.parse(until),
      `${timeZone} ${now}`,
    );
  }
});

serverTest("In quiet hours nothing is pushed, retries included, and then one summary is", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(() => new Response(null, { status: 503 }));
  await app.push(user);
  await world.settle();
  world.push.respond(undefined);
  await beQuiet(world, user, 8, { language: "ja" });
  const results = await Promise.all([sendTo(app, user), sendTo(user, user), sendTo(app, user)]);
  await user.call("dev.tocsin.markRead", { ids: [results[0].id] });
  await world.advance(7.9 * HOUR);
  assert.deepEqual([device.attempts.length, await inboxSize(user)], [1, 4]);
  await world.restart();
  await world.advance(0.1 * HOUR);
  assert.deepEqual(bodies(device), ["受信箱に3件の通知があります。"]);
  await beQuiet(world, user, 1);
  await sendTo(app, user);
  await world.advance(HOUR);
  assert.deepEqual([bodies(device).slice(1), await inboxSize(user)], [["1 notification is waiting in your inbox."], 5]);
});

serverTest("Quiet hours that are made longer still end in one summary, or none when all was read", async (world) => {
  const { user, app, device } = await world.pair();
  await beQuiet(world, user, 1);
  await sendTo(app, user);
  await beQuiet(world, user, 2);
  await sendTo(app, user);
  await world.advance(2 * HOUR, HOUR);
  await beQuiet(world, user, 1);
  await sendTo(app, user);
  await user.call("dev.tocsin.markRead");
  await world.advance(HOUR);
  assert.deepEqual(bodies(device), ["2 notifications are waiting in your inbox."]);
});

serverTest("Bad quiet hours are refused by field", async (world) => {
  const user = await world.user();
  for (const bad of [{ start: "24:00" }, { end: "22:00" }, { timeZone: "Mars/Base" }]) {
    const quietHours = { start: "22:00", end: "07:00", timeZone: "UTC", ...bad };
    const reply = await user.call("dev.tocsin.putPreferences", { preferences: { quietHours } });
    assertRefused(reply, 400, "InvalidRequest", new RegExp(`quietHours.${Object.keys(bad)}`));
  }
});

serverTest("A browser renews its subscription for all its accounts by proving the old one", async (world) => {
  const [alice, bob, carol] = [await world.user(), await world.user(), await world.user()];
  const [old, fresh] = [await alice.addDevice(), world.push.subscribe()];
  await alice.call("dev.tocsin.renameDevice", { id: old.id, name: "Kitchen" });
  for (const user of [bob, carol]) await user.call("win.tomo-x.pushat.addDevice", { token: old.token, name: "Shared" });
  await carol.call("win.tomo-x.pushat.deleteDevice", { id: (await carol.devices())[0].id });
  world.push.drop(old.endpoint);
  await bob.push(bob);
  await world.settle();
  assert.deepEqual(await bob.devices(), []);
  const guessed = JSON.stringify({ endpoint: old.endpoint, keys: fresh.keys });
  assert.deepEqual((await renew(world, guessed, fresh.token)).body, { renewed: 0 });
  assertRefused(await renew(world, "{}", fresh.token), 400, "InvalidRequest", /oldToken/);
  assert.deepEqual((await renew(world, old.token, fresh.token)).body, { renewed: 2 });
  assert.deepEqual(await Promise.all([alice, bob, carol].map(async (user) => (await user.push(user)).status)), [
    200,
    200,
    400,
  ]);
  await world.settle();
  assert.equal(fresh.received.length, 2);
  const [{ id, name, service, failing, lastSuccessAt }] = (await alice.call("dev.tocsin.listDevices")).body.devices;
  assert.deepEqual([id, name, service, failing, Date.parse(lastSuccessAt)], [
    old.id,
    "Kitchen",
    "google",
    false,
    world.clock.now(),
  ]);
});

serverTest("An export has everything but secrets, and deleting the account leaves no trace", {
  env: { LIMIT_PAIR: "999/s" },
}, async (world) => {
  const { user, app, device } = await world.pair();
  await Promise.all(Array.from({ length: 101 }, () => sendTo(user, user, { title: "Mine" })));
  await world.settle();
  world.push.respond(() => new Response(null, { status: 400 }));
  await sendTo(app, user, { tag: "t" });
  await world.settle();
  await beQuiet(world, user, 1);
  await sendTo(app, user);
  await user.call("dev.tocsin.blockSender", { sender: "did:web:spam.example", blocked: true });
  await user.call("pub.atmo.notify.requestPermission", { senderDid: "did:web:new.example", title: "New" });
  const { body } = await user.call("dev.tocsin.exportAccount");
  assert.deepEqual(["devices", "apps", "requests", "notifications"].map((name) => body[name].length), [1, 2, 1, 103]);
  assert.ok(
    body.preferences.quietHours &&
      ![device.endpoint, device.keys.auth].some((secret) => JSON.stringify(body).includes(secret)),
  );
  await world.advance(61_000);
  assert.equal((await user.call("dev.tocsin.deleteAccount")).status, 200);
  await world.advance(HOUR);
  const dump = await world.dump();
  for (const trace of [user.did, device.endpoint, "Mine", '"outbox"', '"endpoint"']) {
    assert.ok(!dump.includes(trace), trace);
  }
});

serverTest("A browser that lapsed, was added again and then removed cannot renew itself", async (world) => {
  const user = await world.user();
  const device = await user.addDevice();
  world.push.respond(() => new Response(null, { status: 410 }));
  await user.push(user);
  await world.settle();
  const { body: { id } } = await user.call("win.tomo-x.pushat.addDevice", { token: device.token, name: "Again" });
  await user.call("win.tomo-x.pushat.deleteDevice", { id });
  assert.deepEqual((await renew(world, device.token, world.push.subscribe().token)).body, { renewed: 0 });
});
