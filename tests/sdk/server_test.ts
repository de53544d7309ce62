import assert from "node:assert/strict";
import { DeviceNotFoundError, PushatRequester, ServiceNotAllowedError } from "../../src/sdk/mod.ts";
import { startStage } from "./sdk_stage.ts";

const APP = "did:web:app.example";
const HELLO = { title: "Hello", body: "World" };
const ONE_HELLO = ["app.example: Hello"];

/** A test against the real server, once for each way of signing. */
function signedTest(name, run, env = {}) {
  for (const form of ["signature", "token"]) {
    Deno.test(`${name} (${form})`, async () => {
      await using stage = await startStage({ env });
      const PrivateJwkStr = await stage.addApp(APP, form);
      const create = (options) =>
        PushatRequester.create({ PrivateJwkStr, serviceDid: APP, ...stage.options, ...options });
      await run({ stage, create, app: await create(), user: await stage.addUser({ allows: APP }) });
    });
  }
}

/** A fetch on which the first POSTs reach the server, but their answers are lost. */
function losingAnswers(count) {
  return async (url, init) => {
    const response = await fetch(url, init);
    if (init.method !== "POST" || count-- <= 0) return response;
    await response.text();
    throw new TypeError("fetch failed");
  };
}

function statuses({ data }) {
  return data.results.map(({ status }) => status);
}

signedTest("push and sendAtmo notify one person, or throw why not", async ({ stage, app, user }) => {
  assert.equal((await app.push(user, HELLO)).data.success, true);
  await stage.advance(1000);
  assert.equal((await app.sendAtmo({ recipient: user, title: "Again", body: "" })).data.delivered, 1);
  assert.deepEqual(await stage.titles(user), [...ONE_HELLO, "app.example: Again"]);

  const stranger = await stage.addUser({});
  await assert.rejects(app.push(stranger, HELLO), ServiceNotAllowedError);
  await assert.rejects(app.sendAtmo({ recipient: stranger, ...HELLO }), ServiceNotAllowedError);
  await assert.rejects(app.push(await stage.addUser({ allows: APP, hasDevice: false }), HELLO), DeviceNotFoundError);
  assert.deepEqual(stage.waits, []);
});

signedTest("send gives a result for each, which getDelivery and cancel follow", async ({ stage, app, user }) => {
  const recipients = [await stage.addUser({}), user, await stage.addUser({ allows: APP, hasDevice: false })];
  const sent = await app.send({ recipients, notification: HELLO });
  assert.deepEqual(statuses(sent), ["notAllowed", "accepted", "noDevice"]);
  assert.deepEqual(await stage.titles(user), ONE_HELLO);
  assert.deepEqual((await app.getDelivery(sent.data.results[1].id)).data, { state: "delivered" });

  const deliverAt = new Date(stage.options.now() + 5000).toISOString();
  const [{ id }] = (await app.send({ recipients: [user], notification: HELLO, deliverAt })).data.results;
  assert.deepEqual((await app.getDelivery(id)).data, { state: "queued" });
  assert.deepEqual((await app.cancel(id)).data, { state: "cancelled" });
  await stage.advance(10_000);
  assert.deepEqual(await stage.titles(user), ONE_HELLO);

  await assert.rejects(app.getDelivery("it's not/an id é"), { status: 404, error: "NotFound" });
  await assert.rejects(app.send({ recipients: [], notification: HELLO }), { status: 400, message: /recipients/ });
  assert.deepEqual(stage.waits, []);
});

signedTest("broadcast reaches a topic, and can be followed and cancelled", async ({ stage, app, user }) => {
  const config = { topics: ["news"] };
  const reader = await stage.addUser({ allows: APP, config });
  await stage.addUser({ allows: APP, config, hasDevice: false });
  const { data: { id } } = await app.broadcast({ notification: HELLO, topic: "news" });
  assert.deepEqual([await stage.titles(reader), await stage.titles(user)], [ONE_HELLO, []]);
  assert.deepEqual((await app.getBroadcast(id)).data, { state: "done", accepted: 1, skipped: 1 });

  const deliverAt = new Date(stage.options.now() + 5000).toISOString();
  const { data: later } = await app.broadcast({ notification: HELLO, deliverAt });
  assert.deepEqual((await app.cancelBroadcast(later.id)).data, { state: "cancelled", accepted: 0, skipped: 0 });
  await stage.advance(10_000);
  assert.deepEqual(await stage.titles(user), []);
  await assert.rejects(app.getBroadcast("it's not/an id é"), { status: 404, error: "NotFound" });
});

signedTest("listRecipients pages through those who allow the app", async ({ stage, app, user }) => {
  const other = await stage.addUser({ allows: APP, config: { volume: 3 } });
  await stage.addUser({});
  const found = [];
  let cursor;
  do {
    const { data } = await app.listRecipients({ limit: 1, cursor });
    assert.ok(data.recipients.length <= 1);
    found.push(...data.recipients);
    cursor = data.cursor;
  } while (cursor);
  assert.deepEqual(new Set(found), new Set([{ did: user }, { did: other, config: { volume: 3 } }]));
  assert.equal((await app.listRecipients()).data.recipients.length, 2);
});

signedTest("a send whose answers are lost is shown once", async ({ stage, create, user }) => {
  const sends = [
    (app) => app.push(user, HELLO),
    (app) => app.send({ recipients: [user], notification: HELLO }),
    (app) => app.sendAtmo({ recipient: user, ...HELLO }),
    (app) => app.broadcast({ notification: HELLO }),
  ];
  for (const [index, send] of sends.entries()) {
    await send(await create({ fetch: losingAnswers(2) }));
    assert.equal(stage.waits.splice(0).length, 2);
    assert.equal((await stage.titles(user)).length, index + 1);
  }
});

signedTest("the last of many tries is still validly signed", async ({ stage, create, user }) => {
  const answers = [];
  const app = await create({
    retries: 1000,
    fetch: async (url, init) => {
      const response = await fetch(url, init);
      if (init.method !== "POST") return response;
      answers.push(`${response.status} ${await response.text()}`);
      throw new TypeError("fetch failed");
    },
  });
  await assert.rejects(app.push(user, HELLO), { error: "NetworkError" });
  assert.ok(stage.waits.reduce((sum, ms) => sum + ms) > 60_000);
  assert.equal(new Set(answers).size, 1, answers.join("\n"));
  assert.deepEqual(await stage.titles(user), ONE_HELLO);
});

signedTest("an idempotency key makes a second call a repeat", async ({ stage, app, user }) => {
  const input = { recipients: [user], notification: HELLO, idempotencyKey: "reply-7" };
  const first = await app.send(input);
  await stage.advance(600_000);
  assert.deepEqual((await app.send(input)).data, first.data);
  await assert.rejects(app.send({ ...input, ttl: 5 }), { status: 400, message: /idempotencyKey/ });
  assert.deepEqual(await stage.titles(user), ONE_HELLO);
});

signedTest("a rate limit is waited out, and in a batch nobody is repeated", async ({ stage, app, create, user }) => {
  await app.push(user, HELLO);
  await assert.rejects((await create({ retries: 0 })).push(user, HELLO), { status: 429, error: "RateLimitExceeded" });
  assert.deepEqual(stage.waits, []);
  await app.push(user, HELLO);

  const other = await stage.addUser({ allows: APP });
  assert.deepEqual(statuses(await app.send({ recipients: [other, user], notification: HELLO })), [
    "accepted",
    "accepted",
  ]);
  assert.deepEqual(stage.waits.map((ms) => Math.floor(ms / 1000)), [20, 20]);
  assert.deepEqual([(await stage.titles(user)).length, await stage.titles(other)], [3, ONE_HELLO]);

  // The day's limit is now reached, and no call waits that long.
  const { data: { results: [{ status, retryAfter }] } } = await app.send({ recipients: [user], notification: HELLO });
  assert.deepEqual([status, retryAfter > 80_000, stage.waits.length], ["rateLimited", true, 2]);
}, { LIMIT_PAIR: "1/20s,3/d" });

signedTest("a 503 is waited out", async ({ stage, create, user }) => {
  await stage.setOutage(true);
  const app = await create({ retries: 0 });
  await assert.rejects(app.push(user, HELLO), { status: 503, error: "UpstreamFailure" });
  async function wait(ms) {
    await stage.setOutage(false);
    await stage.options.wait(ms);
  }
  await (await create({ wait })).push(user, HELLO);
  assert.deepEqual([stage.waits.length, await stage.titles(user)], [1, ONE_HELLO]);
});
