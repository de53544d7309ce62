import assert from "node:assert/strict";
import * as fc from "fast-check";
import { PUSH_NOTIFY, send } from "../support/callers.ts";
import { check, mutatedJson } from "../support/properties.ts";
import { until } from "../support/wait.ts";
import { assertRefused, serverTest, startWorld } from "../support/world.ts";

/** A valid value for a schema of /openapi.json, with every optional member. */
function sampleOf(api, schema, did) {
  if (schema.$ref) return sampleOf(api, api.components.schemas[schema.$ref.split("/").at(-1)], did);
  if (schema.enum) return schema.enum[0];
  if (schema.type === "array") return [sampleOf(api, schema.items, did)];
  if (schema.properties) {
    return Object.fromEntries(
      Object.entries(schema.properties).map(([name, each]) => [name, sampleOf(api, each, did)]),
    );
  }
  const samples = {
    did,
    uri: "https://pds.example/",
    "date-time": "2020-01-01T00:00:00Z",
    tid: "3l22222222222",
    language: "en",
  };
  return { integer: 1, boolean: true }[schema.type] ?? samples[schema.format] ?? "a";
}

Deno.test("No input to any method, cursors included, gets a 500 or a 503", async () => {
  const did = "did:plc:adminadminadminadminadmi";
  const limits = Object.fromEntries(
    ["PAIR", "USER", "ADMIN", "ANONYMOUS"].map((name) => [`LIMIT_${name}`, "999999/s"]),
  );
  await using world = await startWorld({ env: { ADMIN_DIDS: did, ...limits } });
  const user = await world.user({ did });
  const { body: api } = await send(world.server, { path: "/openapi.json" });
  let succeeded = 0;
  for (const [path, { get, post }] of Object.entries(api.paths).filter(([path]) => path.startsWith("/xrpc/"))) {
    const method = path.slice("/xrpc/".length);
    const parameters = {
      properties: Object.fromEntries(get?.parameters?.map(({ name, schema }) => [name, schema]) ?? []),
    };
    const sample = sampleOf(api, post?.requestBody.content["application/json"].schema ?? parameters, did);
    const authorization = `Bearer ${await user.token(method)}`;
    if ((await user.devices()).length === 0) await user.addDevice();
    await check(
      fc.oneof({ arbitrary: mutatedJson(sample), weight: 20 }, { arbitrary: fc.constant(sample), weight: 1 }),
      async (input) => {
        const query = Object.entries(Object(input)).slice(0, 9).map((
          [name, value],
        ) => [name, typeof value === "string" ? value : `${JSON.stringify(value)}`]);
        const request = post
          ? { path, method: "POST", body: JSON.stringify(input) }
          : { path: `${path}?${new URLSearchParams(query)}` };
        const { status, body } = await send(world.server, {
          ...request,
          headers: { authorization, "content-type": "application/json" },
        });
        assert.ok(status < 500, `${method}: ${JSON.stringify(body)}`);
        succeeded += Number(status === 200);
      },
      60,
    );
  }
  assert.ok(succeeded > 800, `only ${succeeded} inputs got past validation`);
  assert.deepEqual(world.server.logs.filter((line) => line.includes('"level":"error"')), []);
});

async function rawRequest(server, head) {
  const socket = await Deno.connect({ hostname: "127.0.0.1", port: +new URL(server.url).port });
  const write = (text) => socket.write(new TextEncoder().encode(text));
  await write(`POST /xrpc/${PUSH_NOTIFY} HTTP/1.1\r\nHost: a\r\n${head}\r\n\r\n`);
  const raw = { write, reply: "", [Symbol.dispose]: () => socket.close() };
  const buffer = new Uint8Array(64);
  socket.read(buffer).then(() => raw.reply = new TextDecoder().decode(buffer), () => {});
  return raw;
}

serverTest("An endless, an oversized and a slow body are each refused before they end", async (world) => {
  using endless = await rawRequest(world.server, "Transfer-Encoding: chunked");
  for (let i = 0; i < 33; i++) await endless.write(`1000\r\n${"a".repeat(4096)}\r\n`);
  assert.match(await until(() => endless.reply), /^HTTP\/1.1 413/);
  using oversized = await rawRequest(world.server, "Content-Length: 999999999999");
  assert.match(await until(() => oversized.reply), /^HTTP\/1.1 413/);
  for (const head of ["Content-Length: 9", "Transfer-Encoding: chunked"]) {
    using slow = await rawRequest(world.server, head);
    assert.match(await until(() => slow.reply || void world.clock.jump(1000)), /^HTTP\/1.1 408/);
  }
});

serverTest("A DID document or a PDS reply that is endless, slow or deep gets a clear refusal", async (world) => {
  const endless = () =>
    new Response(new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536).fill(32)) }));
  const deep = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
  const user = await world.user();
  await user.addDevice();
  let count = 0;
  const pushWith = (method, reply) => {
    world.hosts.respond((request) => [method].flat().includes(request.method) ? reply() : undefined);
    return world.app(`${count++}.example`).push(user);
  };
  assertRefused(await pushWith("json", endless), 401, "InvalidAuthError", /larger than/);
  assertRefused(
    await pushWith("json", () => new Response(`{"id":${deep(10_000)}}`)),
    401,
    "InvalidAuthError",
    /an object/,
  );
  assertRefused(await pushWith("getRecord", endless), 503, "UpstreamFailure", /too large/);
  assertRefused(
    await pushWith(["getRecord", "listRecords"], () => new Response("<html>", { status: 404 })),
    503,
    "UpstreamFailure",
    /404/,
  );
  const record = `{"value":{"createdAt":"2027-01-01T00:00:00Z","config":${deep(200_000)}}}`;
  assert.equal((await pushWith("getRecord", () => new Response(record))).status, 200);
  await world.settle();
  const asked = Promise.withResolvers();
  const slow = pushWith("json", () => (asked.resolve(), new Promise(() => {})));
  await asked.promise;
  world.clock.jump(5000);
  assertRefused(await slow, 503, "UpstreamFailure", /within 5 s/);
});

serverTest("An address that holds many bodies open loses the surplus, and others are served", {
  env: { TRUST_PROXY: "1" },
}, async (world) => {
  const { user, app } = await world.pair();
  using sockets = new DisposableStack();
  const held = [];
  for (let i = 0; i < 260; i++) {
    held.push(sockets.use(await rawRequest(world.server, "X-Forwarded-For: 192.0.2.1\r\nContent-Length: 9")));
  }
  await send(world.server, { path: "/health" });
  await world.advance(1000);
  await until(() => held.filter(({ reply }) => reply.startsWith("HTTP/1.1 429")).length === 4);
  assert.equal((await app.push(user)).status, 200);
});
