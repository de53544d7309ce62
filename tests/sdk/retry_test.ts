import assert from "node:assert/strict";
import { generateSignatureKey } from "../../src/cli/app_key.ts";
import { PushatRequester } from "../../src/sdk/mod.ts";

const APP = "did:web:app.example";
const USER = "did:plc:aaaaaaaaaaaaaaaaaaaaaaaa";
const HELLO = { title: "Hello", body: "World" };
const BATCH = { recipients: ["did:web:a.example", "did:web:b.example", "did:web:c.example"], notification: HELLO };
const START = Date.UTC(2030, 0, 1);
const PrivateJwkStr = JSON.stringify(generateSignatureKey(APP).privateJwk);

const accept = () => Response.json({ success: true, id: "abc" });
const refuse = (status, retryAfter) => () =>
  Response.json({ error: `E${status}` }, { status, headers: retryAfter ? { "retry-after": retryAfter } : {} });
const batch = (...results) => () => Response.json({ results });

/** An app whose requests get these answers in turn, the last one for ever. */
async function scripted(answers, options = {}) {
  const [requests, waits] = [[], []];
  const app = await PushatRequester.create({
    PrivateJwkStr,
    serviceDid: APP,
    serviceUrl: "https://push.example",
    now: () => waits.reduce((time, ms) => time + ms, START),
    wait: (ms) => void waits.push(ms),
    fetch: async (_url, init) => await (answers[requests.push(init) - 1] ?? answers.at(-1))(init),
    ...options,
  });
  return { app, requests, waits };
}

Deno.test("a passing failure is tried three more times, with growing pauses and the same bytes", async () => {
  const proxyPage = () => new Response("Bad gateway", { status: 502 });
  for (const answer of [refuse(429), refuse(503), refuse(504, "soon"), proxyPage, () => Promise.reject(new Error())]) {
    const { app, requests, waits } = await scripted([answer]);
    await assert.rejects(app.push(USER, HELLO), { name: "PushatError" });
    assert.equal(requests.length, 4);
    assert.equal(new Set(requests.map(({ headers, body }) => JSON.stringify([headers, body]))).size, 1);
    assert.ok(waits.every((ms, index) => ms >= 500 * 2 ** index && ms <= 750 * 2 ** index), `${waits}`);
  }
});

Deno.test("a lasting failure is not tried again", async () => {
  for (const status of [400, 401, 403, 404, 413, 500]) {
    const { app, requests } = await scripted([refuse(status, "1"), accept]);
    await assert.rejects(app.push(USER, HELLO), { status });
    assert.equal(requests.length, 1);
  }
});

Deno.test("Retry-After is honoured as seconds or a date, and ends the call when it is too far off", async () => {
  for (const retryAfter of ["60", new Date(START + 60_000).toUTCString()]) {
    const { app, waits } = await scripted([refuse(429, retryAfter), accept]);
    await app.push(USER, HELLO);
    assert.deepEqual(waits.map((ms) => Math.floor(ms / 1000)), [60]);
  }
  const { app, waits } = await scripted([refuse(429, "3600"), accept]);
  const thrown = await app.push(USER, HELLO).catch((error) => error);
  assert.deepEqual([thrown.headers["retry-after"], waits], ["3600", []]);
});

Deno.test("a process that wakes after the signature has expired reports the real failure", async () => {
  let time = START;
  const { app, requests } = await scripted([refuse(503), accept], { now: () => time, wait: () => time += 400_000 });
  await assert.rejects(app.push(USER, HELLO), { status: 503 });
  assert.equal(requests.length, 1);
});

Deno.test("a signal ends a call before it starts, during a request and during a pause", async () => {
  const reason = new Error("Stop");
  const isReason = (error) => error === reason;
  const before = await scripted([accept]);
  await assert.rejects(before.app.push(USER, HELLO, { signal: AbortSignal.abort(reason) }), isReason);
  assert.equal(before.requests.length, 0);

  let controller;
  const hang = ({ signal }) =>
    new Promise((_, reject) => {
      signal.addEventListener("abort", () => reject(new Error("Aborted")));
      controller.abort(reason);
    });
  const abortSoon = (answer) => () => (setTimeout(() => controller.abort(reason)), answer());
  for (
    const answer of [hang, abortSoon(refuse(503, "80")), abortSoon(batch({ status: "unavailable", retryAfter: 80 }))]
  ) {
    controller = new AbortController();
    const { app, requests } = await scripted([answer], { wait: undefined });
    await assert.rejects(app.send(BATCH, { signal: controller.signal }), isReason);
    assert.equal(requests.length, 1);
  }
});

Deno.test("a batch waits for those it can, and never loses an acceptance to a later failure", async () => {
  const [accepted, tomorrow] = [{ status: "accepted", id: "1" }, { status: "rateLimited", retryAfter: 80_000 }];
  const first = [accepted, { status: "unavailable", retryAfter: 5 }, tomorrow];

  const outage = await scripted([batch(...first), batch({ status: "unavailable" }, accepted, tomorrow)]);
  assert.deepEqual((await outage.app.send(BATCH)).data.results, [accepted, accepted, tomorrow]);
  assert.deepEqual(outage.waits.map((ms) => Math.floor(ms / 1000)), [5]);

  for (const failure of [refuse(503), refuse(403), accept]) {
    const { app, requests } = await scripted([batch(...first), failure]);
    assert.deepEqual((await app.send(BATCH)).data.results, first);
    assert.ok(requests.length > 1 && requests.length <= 4);
  }
  await assert.rejects((await scripted([accept])).app.send(BATCH), { error: "InvalidResponse" });
});

Deno.test("retries must be a whole number", async () => {
  for (const retries of [-1, 1.5, "3", false, NaN]) {
    await assert.rejects(scripted([], { retries }), { error: "InvalidOption", message: /0 to turn retries off/ });
  }
});
