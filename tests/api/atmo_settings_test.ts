import assert from "node:assert/strict";
import { Refusal } from "../../src/platform/errors.ts";
import { updateRecipient } from "../../src/recipients/recipient.ts";
import { send } from "../support/callers.ts";
import { rowsAt } from "../support/crowd.ts";
import { assertRefused, proxied, serverTest } from "../support/world.ts";

const SECOND = 1000;
const NAME = "pub.atmo.notify.";
const INPUTS = {
  listNotifications: {},
  markRead: {},
  getRouting: {},
  setRouting: {},
  getCategories: {},
  setCategories: { categories: [] },
  addCategory: { id: "a" },
  removeCategory: { id: "a" },
  muteSelf: { muted: true },
  revokeSelf: {},
};

/** An app that `user` allows, with `ask(method, input)` for its methods and `say(input)` for a send. */
async function connect(world, user) {
  const app = await world.user();
  await user.allow(app);
  app.ask = async (method, input = {}) =>
    await app.call(NAME + method, { userToken: await user.token(NAME + method), ...input });
  app.say = async (input = {}) => {
    await world.pass(2 * SECOND);
    const reply = await app.call(`${NAME}send`, { recipient: user.did, title: "Hi", body: "", ...input });
    await world.settle();
    return reply;
  };
  return app;
}

async function start(world) {
  const user = await world.user();
  return { user, device: await user.addDevice(), app: await connect(world, user) };
}

serverTest(
  "Every method needs both tokens, from two parties, and a grant",
  { env: { LIMIT_ANONYMOUS: "999/m" } },
  async (world) => {
    const { user, app } = await start(world);
    const stranger = await world.user();
    for (const [method, input] of Object.entries(INPUTS)) {
      const call = (caller, userToken) => caller.call(NAME + method, { ...input, userToken });
      assertRefused(await call(app, undefined), 400, "InvalidRequest", /userToken/);
      assertRefused(await call(app, await user.token(`${NAME}send`)), 401, "AuthenticationRequired", /userToken.*lxm/);
      assertRefused(await call(app, "鐘\n"), 401, "AuthenticationRequired", /userToken/);
      assertRefused(await call(app, await app.token(NAME + method)), 403, "NotAuthorized");
      assertRefused(await call(stranger, await user.token(NAME + method)), 403, "NotAuthorized");
    }
    assertRefused(await app.ask("manage", { method: "listGrants" }), 403, "NotAuthorized");
    assertRefused(await app.call(`${NAME}manage`, { method: "listGrants" }), 403, "NotAuthorized");
    await user.call("dev.tocsin.blockSender", { sender: app.did, blocked: true });
    assertRefused(await app.ask("getRouting"), 403, "NotAuthorized");
  },
);

serverTest("Categories are named by a send, replaced, changed and removed, for one app only", async (world) => {
  const { user, app } = await start(world);
  const other = await connect(world, user);
  const categories = async (of = app) => (await of.ask("getCategories")).body.categories;
  await app.say({ category: "likes", categoryDescription: "Someone liked it" });
  await app.ask("addCategory", { id: "dms", title: "Messages", route: "push" });
  assert.deepEqual(await categories(), [{ id: "dms", title: "Messages", route: "push" }, {
    id: "likes",
    description: "Someone liked it",
    route: "app",
  }]);
  await app.ask("setCategories", { categories: [{ id: "likes", title: "Likes" }, { id: "news" }] });
  assert.deepEqual(await categories(), [
    { id: "likes", title: "Likes", description: "Someone liked it", route: "app" },
    { id: "news", route: "app" },
  ]);
  assert.equal((await user.call("dev.tocsin.listNotifications")).body.notifications[0].categoryTitle, "Likes");
  const listed = (await user.call("dev.tocsin.listApps")).body.apps.find(({ sender }) => sender === app.did);
  assert.deepEqual(listed.categories.map(({ title }) => title), ["Likes", undefined]);
  assert.deepEqual([(await other.ask("removeCategory", { id: "news" })).body, await categories(other)], [{
    removed: false,
  }, []]);
  assert.deepEqual((await app.ask("removeCategory", { id: "news" })).body, { removed: true });

  await app.ask("setCategories", { categories: Array.from({ length: 500 }, (_, i) => ({ id: `${i}` })) });
  assertRefused(await app.ask("addCategory", { id: "more" }), 400, "InvalidRequest", /500/);
  assert.deepEqual([(await app.say({ category: "more" })).status, (await categories()).length], [200, 500]);
  await user.call("dev.tocsin.deleteAccount");
  assert.deepEqual([await rowsAt(world, "category"), await rowsAt(world, "app")], [[], []]);
});

serverTest(
  "An app's routes and mute never undo the person's own, nor reach what their default leaves out",
  async (world) => {
    const { user, app, device } = await start(world);
    const reaches = async (category) => (await app.say({ category })).body.delivered === 1;
    const own = (route, more) => user.call("dev.tocsin.setRoute", { route, ...more });
    assertRefused(
      await app.ask("setRouting", { route: "inbox", categories: [{ id: "a", route: "default" }] }),
      400,
      "InvalidRequest",
    );
    assert.deepEqual((await app.ask("getRouting")).body, {
      route: "default",
      defaultRoute: "push",
      categories: [],
      targets: [{ type: "push", id: device.id, label: "Laptop" }],
    });
    await app.ask("setRouting", { route: "off", categories: [{ id: "dms", route: `push:${device.id}+dm` }] });
    assert.deepEqual([await reaches(), await reaches("dms")], [false, true]);
    await own("telegram");
    assert.equal(await reaches("dms"), false);
    await own("default");
    await own("inbox", { sender: app.did });
    assert.deepEqual([await reaches("dms"), (await app.ask("getRouting")).body.route], [false, "off"]);
    await own("push", { sender: app.did });
    assert.equal(await reaches(), true);

    await user.call("dev.tocsin.muteSender", { sender: app.did, muted: true });
    for (const muted of [true, false]) await app.ask("muteSelf", { muted });
    assert.equal(await reaches(), false);
    await user.call("dev.tocsin.muteSender", { sender: app.did, muted: false });
    await app.ask("muteSelf", { muted: true });
    assert.deepEqual([await reaches(), (await user.call("dev.tocsin.listApps")).body.apps[0].appMuted], [false, true]);
    await user.call("dev.tocsin.muteSender", { sender: app.did, muted: false });
    assert.deepEqual([await reaches(), device.received.length, (await rowsAt(world, "inbox")).length], [true, 3, 8]);
  },
);

serverTest("An app is told no address of a target", async (world) => {
  const { user, app } = await start(world);
  await user.addDevice();
  const telegram = { id: "telegram", name: "@secret", endpoint: "424242" };
  await updateRecipient(world.server.app.services.store, user.did, (row) => ({ ...row, telegram }));
  const { body } = await app.ask("getRouting");
  assert.deepEqual([body.targets.map(({ label }) => label), body.defaultRoute], [
    ["Laptop", "Laptop 2", "Telegram"],
    "push+telegram",
  ]);
  assert.doesNotMatch(JSON.stringify(body), /secret|424242|fcm/);
});

serverTest(
  "An app pages through its own notifications, also within one millisecond, and marks only those",
  async (world) => {
    const { user, app } = await start(world);
    const other = await connect(world, user);
    const foreign = (await other.push(user)).body.id;
    const ids = [];
    for (let i = 0; i < 5; i++) ids.unshift((await app.push(user, { title: `${i}`, body: "" })).body.id);
    const seen = [];
    for (let cursor = "no number"; cursor;) {
      const { body } = await app.ask("listNotifications", { limit: 2, cursor });
      seen.push(...body.notifications.map(({ id }) => id));
      cursor = body.cursor;
    }
    assert.deepEqual(seen, ids);
    assert.deepEqual((await app.ask("listNotifications", { cursor: `${world.clock.now()}` })).body, {
      notifications: [],
    });
    const marked = async (input) => (await app.ask("markRead", input)).body.marked;
    assert.deepEqual([
      await marked({ ids: [] }),
      await marked({ ids: [ids[0], foreign] }),
      await marked({}),
      await marked({}),
    ], [0, 1, 4, 0]);
    assert.equal((await other.ask("listNotifications")).body.notifications[0].read, false);
  },
);

for (const [how, env] of [["the stream", {}], ["the page", { JETSTREAM_URLS: "off" }]]) {
  serverTest(`revokeSelf holds through syncs and replays, until ${how} shows a new record`, { env }, async (world) => {
    const { user, app } = await start(world);
    const event = user.repo.put(app.did);
    await app.ask("setRouting", { route: "push", categories: [{ id: "a", route: "inbox" }] });
    world.push.respond(() => new Response(null, { status: 503, headers: { "retry-after": "5" } }));
    await app.say();
    await world.advance(SECOND);
    assert.deepEqual((await app.ask("revokeSelf")).body, { ok: true });
    await world.stream(event);
    await user.call("dev.tocsin.syncGrants");
    await world.advance(10 * SECOND);
    assertRefused(await app.say(), 403, "NotAuthorized");
    assertRefused(await app.ask("getRouting"), 403, "NotAuthorized");
    assert.deepEqual([world.push.attempts.length, (await app.call("dev.tocsin.listRecipients")).body.recipients], [
      1,
      [],
    ]);
    const [{ allowed, disconnected }] = (await user.call("dev.tocsin.listApps")).body.apps;
    assert.deepEqual([allowed, disconnected, (await rowsAt(world, "inbox")).length], [false, true, 1]);
    world.push.respond(undefined);
    const asked = await user.call(`${NAME}requestPermission`, { senderDid: app.did, title: "Again" });
    assert.deepEqual([asked.body.status, (await user.call("dev.tocsin.listRequests")).body.requests.length], [
      "pending",
      1,
    ]);

    await user.allow(app);
    if (env.JETSTREAM_URLS) await user.call("dev.tocsin.syncGrants");
    const { route, categories } = (await app.ask("getRouting")).body;
    assert.deepEqual([route, categories, (await app.say()).body.delivered], ["default", [], 1]);
    assert.deepEqual((await user.call("dev.tocsin.listRequests")).body.requests, []);
  });
}

serverTest(
  "A revocation that no stream reported ends an app's reading too",
  { env: { JETSTREAM_URLS: "off" } },
  async (world) => {
    const { user, app } = await start(world);
    assert.equal((await app.ask("listNotifications")).status, 200);
    await user.revoke(app);
    await world.advance(11 * SECOND);
    assertRefused(await app.ask("listNotifications"), 403, "NotAuthorized");

    await user.allow(app);
    await user.call("dev.tocsin.syncGrants");
    await world.advance(25 * 3600 * SECOND);
    world.hosts.respond(({ host }) => host === "pds.example" ? new Response(null, { status: 503 }) : undefined);
    assertRefused(await app.ask("listNotifications"), 503, "UpstreamFailure");
  },
);

serverTest("A send that is stored answers 200, even if its category cannot be", async (world) => {
  const { app, device } = await start(world);
  const { store } = world.server.app.services;
  const get = store.get.bind(store);
  store.get = (key) => key[0] === "category" ? Promise.reject(new Refusal("unavailable", "KV is down")) : get(key);
  assert.deepEqual([(await app.say({ category: "new" })).status, device.received.length], [200, 1]);
});

serverTest("Actors are kept, and a faulty one costs nothing", async (world) => {
  const { user, app } = await start(world);
  const good = {
    did: "did:plc:bob",
    handle: "bob.example",
    avatarImage: "https://cdn.example/a.png",
    url: "https://app.example/bob",
  };
  const odd = { did: "did:plc:eve", handle: "no handle", avatarImage: "http://cdn.example/a.png", url: "javascript:1" };
  assert.equal(
    (await app.say({ actors: [good, odd, { did: "x" }, null, ...Array(9).fill(good)], categoryDescription: 1 })).status,
    200,
  );
  const [{ actors }] = (await user.call("dev.tocsin.listNotifications")).body.notifications;
  const { avatarPath, ...first } = actors[0];
  assert.deepEqual([actors.length, first, actors[1]], [8, good, { did: odd.did }]);
  assert.equal(proxied(avatarPath), good.avatarImage);
});

serverTest("/applogin signs nobody in, /lexicons serves each, and /xrpc/_health answers", async (world) => {
  const get = (path) => send(world.server, { path, redirect: "manual" });
  const user = await world.user();
  const token = await user.token("pub.atmo.auth");
  for (const app of ["did:web:app.example", "did%3Aweb%3Aapp.example"]) {
    const { status, headers } = await get(`/applogin?${new URLSearchParams({ token, redirect: `/apps/${app}` })}`);
    const expected = `/allow?${new URLSearchParams({ app: "did:web:app.example", handle: user.did })}`;
    assert.deepEqual([status, headers.get("location"), headers.get("set-cookie")], [303, expected, null]);
  }
  assert.equal((await get("/applogin?token=junk&redirect=//elsewhere.example")).headers.get("location"), "/#apps");
  assert.equal((await get("/applogin?redirect=/settings%3Ftab%3Dchannels")).headers.get("location"), "/#devices");
  const { body, headers } = await get(`/lexicons/${NAME}getRouting`);
  assert.deepEqual([body.id, body.defs.main.type, headers.get("cache-control")], [
    `${NAME}getRouting`,
    "procedure",
    "public, max-age=3600",
  ]);
  assertRefused(await get("/lexicons/no.such.thing"), 404, "NotFound");
  assert.deepEqual((await get("/xrpc/_health")).body, { status: "ok" });
});
