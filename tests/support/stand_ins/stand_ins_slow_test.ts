import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { generateRequestDetails, generateVAPIDKeys } from "web-push";
import { WebSocket } from "ws";
import { startNetwork } from "../network.ts";
import { startJetstream } from "./jetstream.ts";
import { startPushService } from "./push_service.ts";

const ALLOW = "win.tomo-x.pushat.allow";
const HOUR_MS = 3_600_000;
const VAPID = generateVAPIDKeys();

function prepare(subscription, { text = '{"n":1}', subject = "mailto:ops@app.example", keys = VAPID } = {}) {
  return generateRequestDetails(subscription, text, { TTL: 60, vapidDetails: { subject, ...keys } });
}

async function post(service, subscription, { headers: changes, ...options } = {}) {
  const { headers, body } = prepare(subscription, options);
  const { host, pathname } = new URL(subscription.endpoint);
  const init = { method: "POST", body, headers: { ...headers, "X-Forwarded-Host": host, ...changes } };
  const response = await fetch(service.url + pathname, init);
  return `${response.status} ${await response.text()}`.trim();
}

async function listen(jetstream, query = "") {
  const socket = new WebSocket(`${jetstream.url}/subscribe?${query}`);
  const events = [];
  const closed = new Promise((resolve) => socket.on("close", resolve));
  socket.on("message", (text) => events.push(JSON.parse(text)));
  await once(socket, "open");
  async function until(isDone) {
    while (!isDone(events)) await once(socket, "message", { signal: AbortSignal.timeout(20_000) });
    return events;
  }
  async function keys(count) {
    return (await until(() => events.length >= count)).map(({ commit, kind }) => commit?.rkey ?? kind);
  }
  return { socket, events, closed, until, keys };
}

function commit(rkey, collection = ALLOW) {
  return { did: "did:web:user.example", kind: "commit", commit: { operation: "delete", collection, rkey } };
}

Deno.test("the push service accepts and decrypts a push, for a vendor's host and on loopback", async () => {
  await using service = startPushService();
  for (const subscription of [service.subscribe(), service.subscribe(null)]) {
    assert.equal(await post(service, JSON.parse(subscription.token)), "201");
    assert.deepEqual(subscription.received.map((push) => [push.payload, push.vapidKey]), [[{ n: 1 }, VAPID.publicKey]]);
  }
});

Deno.test("the push service refuses what real ones refuse", async () => {
  let aheadMs = 0;
  await using service = startPushService({ now: () => Date.now() + aheadMs });
  const google = service.subscribe("fcm.googleapis.com", { vapidKey: VAPID.publicKey });
  const apple = service.subscribe("web.push.apple.com");
  const mozilla = service.subscribe("updates.push.services.mozilla.com");
  const windows = service.subscribe("db5.notify.windows.com");
  const forApple = prepare(apple).headers.Authorization;
  const otherKeys = generateVAPIDKeys();
  const cases = [
    [google, { headers: { Authorization: "" } }, /^401/],
    [apple, { headers: { Authorization: forApple.replace(VAPID.publicKey, otherKeys.publicKey) } }, /^403 .* signed/],
    [google, { headers: { Authorization: forApple } }, /^403 .* aud/],
    [google, { keys: otherKeys }, /^403 .* made with/],
    [google, { headers: { TTL: "" } }, /^400 TTL/],
    [google, { headers: { TTL: "2419201" } }, /^400 TTL/],
    [google, { headers: { Topic: "a".repeat(33) } }, /^400 Topic/],
    [google, { headers: { Urgency: "urgent" } }, /^400 .* Urgency/],
    [google, { headers: { "Content-Encoding": "aesgcm" } }, /^400 Content-Encoding/],
    [google, { text: Buffer.alloc(3994) }, /^413/],
    [mozilla, { text: Buffer.alloc(2642) }, /^413/],
    [apple, { subject: "mailto:ops@localhost" }, /^403 BadJwtToken/],
    [apple, { headers: { Topic: "a".repeat(32) } }, /^400 BadWebPushTopic/],
    [windows, { headers: { TTL: "0" } }, /^400 Windows/],
    [{ ...google, endpoint: `${google.endpoint}x` }, {}, /^404/],
  ];
  for (const [subscription, options, answer] of cases) assert.match(await post(service, subscription, options), answer);
  assert.equal(service.attempts.length, cases.length);
  assert.equal(service.received.length, 0);

  assert.equal(await post(service, mozilla, { text: Buffer.alloc(2641) }), "201");
  service.drop(mozilla.endpoint);
  assert.match(await post(service, mozilla), /^410/);
  aheadMs = 13 * HOUR_MS;
  assert.match(await post(service, google), /^403 .* expired/);
  aheadMs = -13 * HOUR_MS;
  assert.match(await post(service, google), /^403 .* 24 hours/);
});

Deno.test("the push service answers as it is told, and closes while an answer hangs", async () => {
  const service = startPushService();
  const subscription = service.subscribe();
  service.respond(() => new Response("Later", { status: 429 }));
  assert.equal(await post(service, subscription), "429 Later");

  const arrival = Promise.withResolvers();
  service.respond(() => new Promise(() => arrival.resolve()));
  const answer = post(service, subscription);
  await arrival.promise;
  await service.close();
  assert.match(await answer, /^503/);
  assert.deepEqual([subscription.attempts.length, subscription.received.length], [2, 0]);
});

Deno.test("Jetstream waits for the hello, replays a day at most, and filters only commits", async () => {
  await using jetstream = await startJetstream();
  jetstream.emit({ ...commit("too-old"), time_us: (Date.now() - 25 * HOUR_MS) * 1000 });
  jetstream.emit(commit("replayed"));
  jetstream.emit(commit("unwanted", "app.bsky.feed.post"));
  const client = await listen(jetstream, "requireHello=true&cursor=1");
  jetstream.heartbeat();
  assert.equal(jetstream.connections[0].sent, 0);

  client.socket.send(JSON.stringify({ type: "options_update", payload: { wantedCollections: [ALLOW] } }));
  await client.keys(2);
  jetstream.emit(commit("live"));
  assert.deepEqual(await client.keys(3), ["replayed", "identity", "live"]);
});

Deno.test("Jetstream fails in each way that the real one has", async () => {
  async function listenWith(faults, check) {
    await using jetstream = await startJetstream();
    jetstream.emit({ ...commit("early"), time_us: (Date.now() - HOUR_MS / 2) * 1000 });
    const [first] = ["a", "b", "c"].map((rkey) => jetstream.emit(commit(rkey)));
    Object.assign(jetstream.faults, faults);
    const client = await listen(jetstream, `cursor=${first.time_us}`);
    jetstream.heartbeat();
    await check(client, jetstream);
  }
  const gives = (...keys) => async (client) => assert.deepEqual(await client.keys(keys.length), keys);

  await listenWith({}, gives("a", "b", "c", "identity"));
  await listenWith({ dropAtCutover: 1 }, gives("a", "b", "identity"));
  await listenWith({ reorderAtCutover: 2 }, gives("a", "c", "b", "identity"));
  await listenWith({ replayHourEarlier: true }, gives("early", "a", "b", "c", "identity"));
  await listenWith({ omitCollection: ALLOW }, gives("identity"));
  await listenWith(
    { stall: true },
    (_, { open, connections }) => assert.deepEqual([open, connections[0].sent], [1, 0]),
  );
  await listenWith({ closeAfter: 2 }, async ({ closed, events }) => {
    assert.deepEqual([await closed, events.length], [1006, 2]);
  });
  await assert.rejects(listenWith({ refuse: true }, () => {}), /503/);
});

Deno.test("two Jetstreams carry the same events, each by its own clock", async () => {
  await using east = await startJetstream();
  await using west = await startJetstream({ history: east.history, clockOffsetMs: -3000 });
  const [a, b] = ["a", "b"].map((rkey) => east.emit(commit(rkey)));
  const client = await listen(west, `cursor=${b.time_us - 3_000_000}`);
  east.heartbeat();
  assert.deepEqual(await client.keys(2), ["b", "identity"]);
  assert.equal(client.events[0].time_us, b.time_us - 3_000_000);
  assert.ok(a.time_us < b.time_us);
});

Deno.test("the reference PDS resolves its handles, and its writes come out of Jetstream", async () => {
  await using network = await startNetwork();
  const client = await listen(network.jetstream, `wantedCollections=${ALLOW}`);
  const alice = await network.pds.createAccount("alice");
  const headers = { "X-Forwarded-Host": alice.handle };
  assert.equal(await (await fetch(`${network.pds.url}/.well-known/atproto-did`, { headers })).text(), alice.did);
  const document = await (await fetch(`${network.env.PLC_URL}/${alice.did}`)).json();
  assert.equal(document.service[0].serviceEndpoint, network.pds.url);

  const target = { repo: alice.did, collection: ALLOW, rkey: "did:web:app.example" };
  const record = { $type: ALLOW, createdAt: new Date().toISOString(), config: { topics: ["replies"] } };
  const written = await alice.call("com.atproto.repo.putRecord", { ...target, record });
  const deleted = await alice.call("com.atproto.repo.deleteRecord", target);
  await alice.call("com.atproto.server.deactivateAccount", {});

  const events = await client.until((events) => events.some(({ account }) => account?.status === "deactivated"));
  const { collection, rkey } = target;
  assert.deepEqual(events.filter(({ did, commit }) => did === alice.did && commit).map(({ commit }) => commit), [
    { rev: written.commit.rev, operation: "create", collection, rkey, record, cid: written.cid },
    { rev: deleted.commit.rev, operation: "delete", collection, rkey },
  ]);
});
