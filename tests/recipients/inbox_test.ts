import assert from "node:assert/strict";
import { once } from "node:events";
import { WebSocket as NodeSocket } from "ws";
import { send } from "../support/callers.ts";
import { SUBSCRIBE, subscribe } from "../support/socket.ts";
import { until } from "../support/wait.ts";
import { assertRefused, serverTest } from "../support/world.ts";

const DAY = 86_400_000;
const list = async (user, query = {}) => (await user.call("dev.tocsin.listNotifications", query)).body;
const summary = async (user, query) =>
  (await list(user, query)).notifications.map(({ title, read }) => read ? `(${title})` : title).join(" ");
const push = async (app, user, title) => (await app.push(user, { title, body: "" })).body.id;

serverTest("The inbox is newest first, paged, filtered, whole, and kept for 30 days", async (world) => {
  const { user, app } = await world.pair();
  const other = world.app("other.example");
  await user.allow(other);
  const body = "long ".repeat(3000);
  const { body: { id } } = await app.push(user, { title: "1", body, link: "https://app.example/1" });
  const createdAt = new Date(world.clock.now()).toISOString();
  await world.pass(1000);
  for (const [sender, title] of [[other, "2"], [app, "3"]]) await push(sender, user, title);
  const first = await list(user, { limit: 2 });
  assert.deepEqual(first.notifications.map(({ title }) => title), ["3", "2"]);
  assert.deepEqual(await list(user, { limit: 2, cursor: first.cursor }), {
    notifications: [{
      id,
      sender: app.did,
      senderName: "app.example",
      title: "1",
      body,
      link: "https://app.example/1",
      createdAt,
      read: false,
    }],
  });
  assert.equal(await summary(user, { sender: app.did }), "3 1");
  await world.advance(30 * DAY - 1000);
  assert.equal(await summary(user), "3 2");
});

serverTest("Only its owner reads or deletes a notification, and deleting leaves no text", async (world) => {
  const { user, app } = await world.pair();
  const ids = [await push(app, user, "A"), await push(app, user, "Bygone"), await push(user, user, "C")];
  const stranger = await world.user();
  for (const method of ["markRead", "deleteNotifications"]) await stranger.call(`dev.tocsin.${method}`, { ids });
  assert.equal(await summary(user), "C Bygone A");
  await user.call("dev.tocsin.markRead", { sender: app.did });
  assert.equal(await summary(user), "C (Bygone) (A)");
  await user.call("dev.tocsin.deleteNotifications", { ids: [ids[1]] });
  await user.call("dev.tocsin.markRead", { ids: ids.slice(0, 2), read: false });
  assert.equal(await summary(user), "C A");
  await world.settle();
  assert.doesNotMatch(await world.dump(), /Bygone/);
});

serverTest(
  "A subscription hears of changes at once, from other instances too, and resumes from its cursor",
  async (world) => {
    const { user, app } = await world.pair();
    await push(app, user, "before");
    const [near, far] = [
      await subscribe(world.server, user.token(SUBSCRIBE)),
      await subscribe(await world.addServer(), user.token(SUBSCRIBE)),
    ];
    const id = await push(app, user, "live");
    await until(() => near.cursors.length === 2);
    await until(() => far.cursors.length === 2 || void world.clock.jump(100));
    assert.deepEqual([near.titles, far.titles], [["live"], ["live"]]);
    await user.call("dev.tocsin.deleteNotifications", { ids: [id] });
    await until(() => near.cursors.length === 3);
    near.socket.close();
    for (const title of ["missed 1", "missed 2"]) await push(app, user, title);
    assert.deepEqual((await subscribe(world.server, user.token(SUBSCRIBE), near.cursors.at(-1))).titles, [
      "missed 1",
      "missed 2",
    ]);
  },
);

serverTest("A cursor from another database starts afresh, and misses nothing", async (world) => {
  const { user, app } = await world.pair();
  for (const title of ["1", "2"]) await push(app, user, title);
  // Before and after every versionstamp of this database.
  for (const cursor of ["00000000000000000000", "7fffffffffffffff"]) {
    assert.deepEqual((await subscribe(world.server, user.token(SUBSCRIBE), cursor)).titles, ["1", "2"]);
  }
});

serverTest("A subscription needs a token, is limited in number, and ends after an hour or at a stop", async (world) => {
  const user = await world.user();
  assert.ok((await subscribe(world.server, user.token("dev.tocsin.listGrants"))).closed);
  const plain = { path: `/xrpc/${SUBSCRIBE}`, headers: { authorization: `Bearer ${await user.token(SUBSCRIBE)}` } };
  assertRefused(await send(world.server, plain), 400, "InvalidRequest", /WebSocket/);
  const feeds = [];
  for (let i = 0; i < 11; i++) feeds.push(await subscribe(world.server, user.token(SUBSCRIBE)));
  assert.deepEqual(feeds.map(({ closed }) => closed), [...Array(10).fill(false), true]);
  await world.advance(3_600_000);
  await until(() => feeds.every(({ closed }) => closed));
  const last = await subscribe(world.server, user.token(SUBSCRIBE));
  assert.ok(!last.closed);
  await world.stopServer();
  await until(() => last.closed);
});

serverTest("The socket takes subprotocols with no space between them, in any order", async (world) => {
  const token = `bearer.${await (await world.user()).token(SUBSCRIBE)}`;
  for (const protocols of [["xrpc", token], [token, "xrpc"]]) {
    // This client joins them with a bare comma.
    const socket = new NodeSocket(`${world.server.url.replace("http", "ws")}/xrpc/${SUBSCRIBE}`, protocols);
    await once(socket, "message");
    assert.equal(socket.protocol, "xrpc");
    socket.close();
    await once(socket, "close");
  }
});
