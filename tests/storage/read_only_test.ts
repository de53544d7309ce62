import assert from "node:assert/strict";
import { send } from "../support/callers.ts";
import { sendTo } from "../support/crowd.ts";
import { startServer } from "../support/server.ts";
import { assertRefused, serverTest, titles } from "../support/world.ts";

const env = { ADMIN_DIDS: "did:plc:root", METRICS_TOKEN: "m" };

serverTest("READ_ONLY refuses every change, delivers nothing, and serves reads", { env }, async (world) => {
  const { user, app, device } = await world.pair();
  const root = await world.user({ did: "did:plc:root" });
  const deliverAt = new Date(world.clock.now() + 1000).toISOString();
  const notification = { title: "Broadcast", body: "" };
  const broadcast = { notification, deliverAt, idempotencyKey: "k" };
  await app.push(user, { title: "First", body: "" });
  const [{ id }] = await sendTo(app, [user], { title: "Scheduled", deliverAt });
  assert.equal((await app.call("dev.tocsin.broadcast", broadcast)).status, 200);
  await world.settle();
  await world.restart({ READ_ONLY: "true" });
  const [before, connections] = [await world.dump(), world.jetstream.connections.length];

  user.repo.put("did:web:new.example");
  for (
    const [caller, method, input] of [
      [app, "win.tomo-x.pushat.pushNotify", { target: user.did, body: notification }],
      [app, "dev.tocsin.send", { recipients: [user.did, root.did], notification }],
      [app, "dev.tocsin.broadcast", { notification }],
      [app, "dev.tocsin.cancel", { id }],
      [user, "win.tomo-x.pushat.addDevice", { token: world.push.subscribe().token, name: "Phone" }],
      [user, "pub.atmo.notify.requestPermission", { senderDid: "did:web:other.example", title: "Other" }],
      [user, "dev.tocsin.muteSender", { sender: app.did, muted: true }],
      [user, "dev.tocsin.syncGrants"],
      [user, "dev.tocsin.deleteAccount"],
      [root, "dev.tocsin.admin.triggerBackfill", { type: "fullReindex" }],
    ]
  ) {
    const reply = await caller.call(method, input);
    assertRefused(reply, 503, "UpstreamFailure", /READ_ONLY/);
    assert.equal(reply.headers.get("retry-after"), "60");
  }
  await world.advance(60_000, 5000);
  // A repeat writes nothing, and wakes the broadcaster.
  assert.equal((await app.call("dev.tocsin.broadcast", broadcast)).status, 200);
  await world.server.app.catchUp();

  assert.equal((await user.call("dev.tocsin.exportAccount")).body.notifications[0].title, "First");
  assert.equal((await user.devices()).length, 1);
  assert.equal((await root.call("dev.tocsin.admin.getOverview")).body.devices, 1);
  const { checks, warnings } = (await root.call("dev.tocsin.admin.getSystemHealth")).body;
  assert.deepEqual([checks[0].ok, warnings.map((text) => text.split(":")[0])], [true, ["READ_ONLY is on"]]);
  assert.equal((await send(world.server, { path: "/ready" })).body.readOnly, true);
  const metrics = await send(world.server, { path: "/metrics", headers: { authorization: "Bearer m" } });
  assert.match(metrics.body, /^tocsin_read_only 1$/m);
  await world.stopServer();
  assert.equal(await world.dump(), before);
  assert.deepEqual([device.attempts.length, world.jetstream.connections.length], [1, connections]);

  world.server = await world.addServer();
  await world.advance(10_000, 1000);
  assert.deepEqual(titles(device).sort(), ["Broadcast", "First", "Scheduled"].map((title) => `app.example: ${title}`));
});

Deno.test("READ_ONLY does not start on a database that it would have to make or migrate", async () => {
  using kv = await Deno.openKv(":memory:");
  const start = () => startServer({ env: { READ_ONLY: "true" }, kv });
  await assert.rejects(start, /with READ_ONLY: it is empty/);
  for (const [format, message] of [[1, /Start once without READ_ONLY/], [0, /not finished/], [99, /Upgrade Tocsin/]]) {
    await kv.set(["format"], format);
    await assert.rejects(start, message);
  }
});
