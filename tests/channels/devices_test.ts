import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { assertRefused, serverTest } from "../support/world.ts";

const add = (user, token, name = "Laptop") => user.call("win.tomo-x.pushat.addDevice", { token, name });

serverTest("Devices are listed newest first, marked as current, and removed", async (world) => {
  const user = await world.user();
  const [first, second] = [await user.addDevice(), await user.addDevice()];
  const list = async (token) => (await user.call("win.tomo-x.pushat.getDevices", { token })).body;
  assert.deepEqual(await list(first.token), {
    devices: [{ id: second.id, name: "Laptop", current: false }, { id: first.id, name: "Laptop", current: true }],
    current: { $type: "win.tomo-x.pushat.getDevices#registeredDevice", id: first.id, name: "Laptop" },
  });
  assertRefused(await add(user, first.token), 400, "AlreadyRegisteredError");
  assert.deepEqual((await user.call("win.tomo-x.pushat.deleteDevice", { id: first.id })).body, {});
  assert.deepEqual((await list(first.token)).current, { $type: "win.tomo-x.pushat.getDevices#unregisteredDevice" });
});

serverTest("One browser serves several accounts, and none can remove another's device", async (world) => {
  const [alice, bob] = [await world.user(), await world.user()];
  const browser = await alice.addDevice();
  assert.equal((await add(bob, browser.token)).status, 200);
  await bob.call("win.tomo-x.pushat.deleteDevice", { id: browser.id });
  for (const user of [alice, bob]) await user.push(user);
  await world.settle();
  assert.deepEqual(
    browser.received.map(({ payload }) => payload.notification.data.recipient).sort(),
    [alice.did, bob.did].sort(),
  );
});

serverTest("An account has at most 20 devices, however they race", async (world) => {
  const user = await world.user();
  const replies = await Promise.all(Array.from({ length: 23 }, () => add(user, world.push.subscribe().token)));
  assert.equal(replies.filter(({ status }) => status === 200).length, 20);
  assertRefused(replies.find(({ status }) => status !== 200), 400, "InvalidRequest", /at most 20/);
  assert.equal((await user.devices()).length, 20);
});

serverTest("A subscription that could never be delivered to is refused when it is added", async (world) => {
  const user = await world.user();
  const { endpoint, keys } = world.push.subscribe();
  const offCurve = Buffer.alloc(65, 4).toString("base64url");
  const cases = [
    ["fcm-token", /JSON/],
    [{ keys }, /endpoint must be a URL/],
    [{ endpoint: endpoint + "a".repeat(2048), keys }, /2048/],
    [{ endpoint }, /keys\.auth/],
    [{ endpoint, keys: { ...keys, auth: "AAAA" } }, /keys\.auth/],
    [{ endpoint, keys: { ...keys, p256dh: offCurve } }, /keys\.p256dh/],
    ...[
      "https://other.example/",
      "http://fcm.googleapis.com/",
      "https://fcm.googleapis.com.other.example/",
      "https://fcm.googleapis.com@other.example/",
      "https://fcm.googleapis.com:8443/",
      "https://notpush.apple.com/",
    ].map((endpoint) => [{ endpoint, keys }, /PUSH_HOSTS/]),
  ];
  for (const [token, message] of cases) {
    assertRefused(
      await add(user, typeof token === "string" ? token : JSON.stringify(token)),
      400,
      "InvalidRequest",
      message,
    );
  }
  assertRefused(await add(user, JSON.stringify({ endpoint, keys }), "n".repeat(31)), 400, "InvalidRequest", /name/);
  assert.deepEqual(await user.devices(), []);
});

serverTest("PUSH_HOSTS allows further push services", {
  env: (world) => ({ PUSH_HOSTS: "*.up.example", DEV_HOSTS: `a.up.example=${world.push.url},${world.hosts.devHosts}` }),
}, async (world) => {
  const user = await world.user();
  const device = await user.addDevice("a.up.example");
  await user.push(user);
  await world.settle();
  assert.equal(device.received.length, 1);
});
