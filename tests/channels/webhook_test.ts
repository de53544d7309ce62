import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Webhook } from "standardwebhooks";
import { backUp } from "../../src/api/backup.ts";
import { Outbox, PRODUCTION } from "../../src/delivery/send/outbox.ts";
import { rebuildOutbox } from "../../src/delivery/send/requeue.ts";
import { restoreBackup } from "../../src/storage/backup.ts";
import { startNtfy, startReceiver } from "../support/stand_ins/webhooks.ts";
import { until } from "../support/wait.ts";
import { assertRefused, serverTest } from "../support/world.ts";

const [SECOND, HOUR] = [1000, 3_600_000];
const PATH = "/private-path";
const status = (status, headers) => () => new Response(null, { status, headers });
const add = (user, address, more) => user.call("dev.tocsin.addTarget", { kind: "webhook", address, ...more });
const targetsOf = async (user) => (await user.call("dev.tocsin.listTargets")).body.targets;

/** The reference verifier, at the world's time. */
function verify({ clock }, secret, { body, headers }) {
  const { now } = Date;
  Date.now = () => clock.now();
  try {
    return new Webhook(secret).verify(body, headers);
  } finally {
    Date.now = now;
  }
}

/** A test with a person whose one target is a webhook, and an app that they allow. */
function hookTest(name, run) {
  serverTest(name, async (world) => {
    await using receiver = startReceiver();
    const [user, app] = [await world.user(), world.app()];
    await user.allow(app);
    const address = `${receiver.url}${PATH}?key=private-key`;
    const { id, secret } = (await add(user, address)).body;
    const [ping] = receiver.requests.splice(0);
    const push = async (body, to = user) => {
      const reply = await app.push(to, body);
      await world.settle();
      return reply;
    };
    await world.settle();
    await run({ world, receiver, user, app, address, id, secret, ping, push });
    const logs = world.logs.flat().join();
    for (const text of [new URL(address).host, PATH, "private-key", secret]) assert.ok(!logs.includes(text), text);
  });
}

hookTest("A webhook's ping and notifications pass the reference verifier", async (t) => {
  const { world, receiver, user, app, secret } = t;
  assert.deepEqual(verify(world, secret, t.ping), { type: "ping" });
  const notification = { title: "返信 😀", body: "cut \ud83d", link: "https://app.example/1", category: "replies" };
  const { body } = await app.call("dev.tocsin.send", { recipients: [user.did], notification });
  await world.advance(SECOND);
  const [request] = receiver.requests;
  assert.deepEqual([request.path, request.query.get("key")], [PATH, "private-key"]);
  assert.deepEqual(verify(world, secret, request), {
    type: "notification",
    id: body.results[0].id,
    sender: app.did,
    senderName: "app.example",
    recipient: user.did,
    ...notification,
    body: "cut \ufffd",
    createdAt: new Date(world.clock.now() - SECOND).toISOString(),
  });
  const other = (await add(user, `${receiver.url}/other`)).body.secret;
  assert.throws(() => verify(world, other, request), /No matching signature/);
});

hookTest("A webhook is retried after Retry-After and a restart, with one id and a new signature", async (t) => {
  const { world, receiver, user, secret } = t;
  receiver.respond(status(503, { "retry-after": "600" }));
  await t.push();
  assert.equal((await targetsOf(user))[0].lastError.error, "ServiceError");
  receiver.respond(undefined);
  await world.restart();
  await world.pass(590 * SECOND);
  assert.equal(receiver.requests.length, 1);
  await world.advance(40 * SECOND, 10 * SECOND);
  const [first, second, ...more] = receiver.requests;
  assert.deepEqual([second.headers["webhook-id"], second.body, more], [first.headers["webhook-id"], first.body, []]);
  assert.equal(verify(world, secret, second).title, "Hello");
  assert.throws(() => verify(world, secret, first), /too old/);
  assert.equal((await targetsOf(user))[0].failingSince, undefined);
});

hookTest("A backup brings back a webhook, its secret and what was queued for it", async (t) => {
  const { world, receiver, secret } = t;
  receiver.respond(status(503, { "retry-after": "60" }));
  await t.push();
  const { services, services: { store, clock } } = world.server.app;
  const backup = await new Response(await backUp(services)).blob();
  await world.stopServer();
  await store.clear([]);
  await restoreBackup({
    open: () => Promise.resolve(backup.stream()),
    openStore: () => store,
    rebuild: () => rebuildOutbox(store, { outbox: new Outbox({ store, clock }, PRODUCTION), now: clock.now() }),
  });
  receiver.respond(undefined);
  world.server = await world.addServer();
  await world.advance(90 * SECOND, 30 * SECOND);
  assert.equal(receiver.requests.length, 2);
  assert.equal(verify(world, secret, receiver.requests[1]).id, receiver.requests[0].headers["webhook-id"]);
});

hookTest("A redirect or a 404 is final and keeps the webhook, and a 410 removes it", async (t) => {
  const { world, receiver, user } = t;
  for (const answer of [status(307, { location: `${receiver.url}/moved` }), status(404)]) {
    receiver.respond(answer);
    await t.push();
    await world.pass(60 * SECOND);
    assert.deepEqual(receiver.requests.splice(0).map(({ path }) => path), [PATH]);
    assert.equal((await targetsOf(user))[0].lastError.error, "Rejected");
  }
  receiver.respond(status(410));
  await t.push();
  assert.deepEqual(await targetsOf(user), []);
});

hookTest("A URL that hangs or throttles holds up nobody else on its host", async (t) => {
  const { world, receiver, user, app } = t;
  const neighbour = await world.user();
  await neighbour.allow(app);
  await add(neighbour, `${receiver.url}/neighbour`);
  const count = (wanted) => receiver.requests.filter(({ path }) => path === wanted).length;
  const held = Promise.withResolvers();
  receiver.respond(({ path }) => path === PATH ? held.promise.then(status(429, { "retry-after": "3600" })) : undefined);
  for (let i = 0; i < 5; i++) assert.equal((await app.push(user)).status, 200);
  await app.push(neighbour);
  await until(() => count("/neighbour") === 2 && count(PATH) >= 2);
  assert.equal(count(PATH), 2);
  world.clock.jump(10 * SECOND);
  await until(async () => (await targetsOf(user))[0].lastError?.error === "Timeout");
  held.resolve();
  await world.advance(20 * SECOND, 5 * SECOND);
  assert.equal((await targetsOf(user))[0].lastError.error, "Throttled");
  await t.push(undefined, neighbour);
  assert.equal(count("/neighbour"), 3);
});

hookTest("A bad address gets no ping, and a failed ping adds nothing", async ({ receiver, user, address }) => {
  const { url } = receiver;
  for (
    const [bad, message, format] of [
      ["my-topic", /https:\/\//],
      [url.replace("http:", "ftp:"), /https:\/\//],
      [url.replace("//", "//me:word@"), /password/],
      [`${url}/${"é".repeat(200)}`, /over 1024/],
      [url, /json or ntfy/, "slack"],
      [url, /no ntfy topic/, "ntfy"],
      [`${url}/topic/json`, /no ntfy topic/, "ntfy"],
    ]
  ) assertRefused(await add(user, bad, { format }), 400, "InvalidRequest", message);
  assertRefused(await add(user, `${address}#again`), 400, "AlreadyRegisteredError");
  assert.deepEqual(receiver.requests, []);
  receiver.respond(status(500));
  assertRefused(await add(user, url), 400, "InvalidRequest", /answered 500/);
  receiver.respond(status(308, { location: `${url}/moved` }));
  assertRefused(await add(user, url), 400, "InvalidRequest", /final URL/);
  assert.deepEqual([receiver.requests.length, (await targetsOf(user)).length], [2, 1]);
});

hookTest("Outside DEV_MODE a private address is neither added nor sent to", async (t) => {
  const { world, receiver, user } = t;
  await world.restart({ DEV_MODE: "false", DEV_HOSTS: "" });
  assertRefused(await add(user, receiver.url.replace("http:", "https:")), 400, "InvalidRequest", /not a public/);
  assertRefused(await add(user, receiver.url), 400, "InvalidRequest", /https:\/\//);
  const [webhook] = (await world.rawKv.get(["recipient", user.did])).value.webhook;
  const message = { delivery: { id: "1", dueAt: 0 }, content: { title: "Hello", body: "" } };
  await assert.rejects(world.server.app.services.channels.webhook.send(webhook, message), /The webhook is refused/);
  assert.deepEqual(receiver.requests, []);
});

hookTest("A person has five webhooks and ten pings an hour, whatever they restart or erase", async (t) => {
  const { world, receiver, user } = t;
  const atOnce = await Promise.all([1, 2, 3, 4, 5, 6].map((n) => add(user, `${receiver.url}/${n}`)));
  assert.equal(atOnce.filter(({ status }) => status === 200).length, 4);
  assertRefused(await add(user, receiver.url), 400, "InvalidRequest", /at most 5/);
  await world.settle();
  await user.call("dev.tocsin.deleteAccount");
  await world.restart();
  receiver.respond(status(500));
  for (let i = 0; i < 6; i++) await add(user, receiver.url);
  assertRefused(await add(user, receiver.url), 429, "RateLimitExceeded");
  assert.equal(receiver.requests.length, 9);
  receiver.respond(undefined);
  assert.equal((await add(await world.user(), receiver.url)).status, 200);
  await world.pass(HOUR);
  assert.equal((await add(user, receiver.url)).status, 200);
});

hookTest("Only its owner sees a webhook's address, nobody its secret, and both go with the account", async (t) => {
  const { world, receiver, user, app, id, secret } = t;
  await world.restart({ ADMIN_DIDS: user.did });
  receiver.respond(status(400));
  await t.push();
  await world.advance(60 * SECOND);
  const method = "pub.atmo.notify.getRouting";
  const { body: routing } = await app.call(method, { userToken: await user.token(method) });
  assert.deepEqual(routing.targets, [{ type: "webhook", id, label: "Webhook" }]);
  const exported = JSON.stringify((await user.call("dev.tocsin.exportAccount")).body);
  assert.ok(exported.includes(receiver.url + PATH) && !exported.includes(secret) && !exported.includes("private-key"));
  for (const name of ["getEndpointMetrics", "listDLQEntries", "getUserDetail"]) {
    const { status, body } = await user.call(`dev.tocsin.admin.${name}`, { did: user.did });
    assert.equal(status, 200, body.message);
    assert.doesNotMatch(JSON.stringify(body), /127\.0\.0\.1|private-|whsec_/);
  }
  assert.ok((await world.dump()).includes(secret));
  await user.call("dev.tocsin.deleteAccount");
  assert.doesNotMatch(await world.dump(), /whsec_|private-path/);
});

serverTest("ntfy shows the sender, text, link and buttons, whatever their size or spelling", async (world) => {
  await using ntfy = startNtfy({ token: "tk_secret" });
  const [user, app] = [await world.user(), world.app()];
  await user.allow(app);
  assertRefused(await add(user, `${ntfy.url}/mine`, { format: "ntfy" }), 400, "InvalidRequest", /\?auth=/);
  await add(user, `${ntfy.url}/mine?auth=${Buffer.from("Bearer tk_secret").toString("base64url")}`, { format: "ntfy" });
  assert.deepEqual(ntfy.messages.map(({ topic, title }) => [topic, title]), [["mine", "push.example"]]);
  async function shown(notification, more) {
    ntfy.messages.length = 0;
    const { status, body } = await app.call("dev.tocsin.send", { recipients: [user.did], notification, ...more });
    assert.equal(status, 200, body.message);
    await world.advance(SECOND);
    return ntfy.messages[0];
  }

  const link = "https://app.example/1";
  const plain = { title: "返信 😀", body: "a\nb", link, icon: link, image: link, actions: [{ title: "Sí, ok", link }] };
  assert.deepEqual(await shown(plain, { urgency: "low" }), {
    topic: "mine",
    title: "app.example: 返信 😀",
    message: "a\nb",
    priority: 2,
    click: link,
    icon: link,
    attach: link,
    actions: [{ action: "view", label: "Sí, ok", url: link }],
  });
  const alone = await shown({ title: "Only a title", body: "" });
  assert.deepEqual([alone.title, alone.message], ["app.example", "Only a title"]);

  const long = `${link}/${"x".repeat(2000)}`;
  const actions = [{ title: "A", link: long }, { title: "B", link: long }];
  const big = await shown({ title: "Big", body: "あ".repeat(3000), link: long, icon: long, image: long, actions });
  assert.match(big.message, /^あ{1300,}…$/);
  assert.equal(big.click, long);

  const word = "=?utf-8?q?=22?=";
  const odd = await shown({ title: word, body: "b", actions: [{ title: word, link: `${link}?a=${word}` }] });
  assert.equal(odd.title.replace("\u200b", ""), `app.example: ${word}`);
  assert.equal(odd.actions[0].label.replace("\u200b", ""), word);
  assert.equal(new URL(odd.actions[0].url).searchParams.get("a"), "=?utf-8?q?=22?=");

  ntfy.respond(status(429));
  ntfy.requests.length = 0;
  await shown(plain);
  ntfy.respond(undefined);
  await shown(plain);
  assert.equal(ntfy.requests.length, 1, "The whole host pauses");
  await world.advance(10 * SECOND, SECOND);
  assert.equal(ntfy.messages.length, 2);
});
