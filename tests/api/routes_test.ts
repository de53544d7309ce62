import assert from "node:assert/strict";
import { build } from "../../src/web/build.ts";
import { send, xrpcRequest } from "../support/callers.ts";
import { startServer } from "../support/server.ts";
import { assertRefused, serverTest } from "../support/world.ts";

const get = (server, path, headers = {}) => send(server, { path, headers });

serverTest("Health and readiness answer, and readiness reports the stream's lag", async (world) => {
  assert.equal((await get(world.server, "/health")).body.status, "ok");
  await world.stream();
  assert.deepEqual((await get(world.server, "/ready")).body.stream, { state: "live", lagSeconds: 0 });
  await world.advance(16_000);
  assert.deepEqual((await get(world.server, "/ready")).body.stream, { state: "behind", lagSeconds: 16 });
});

serverTest("A database outage is 503 everywhere but /health", { strict: true, expectErrors: true }, async (world) => {
  const { user, app } = await world.pair();
  world.kv.faults.before = () => Promise.reject(new Error("down"));
  assertRefused(await get(world.server, "/ready"), 503, "UpstreamFailure");
  assertRefused(await app.push(user), 503, "UpstreamFailure");
  assert.equal((await get(world.server, "/health")).status, 200);
  world.kv.faults.before = undefined;
});

serverTest("The service describes itself by PUBLIC_URL, and asks for narrow scopes only", async ({ server }) => {
  const { body: document } = await get(server, "/.well-known/did.json");
  assert.equal(document.id, "did:web:push.example");
  assert.deepEqual(document.service.map(({ id, serviceEndpoint }) => id + serviceEndpoint), [
    "#pushathttps://push.example",
    "#notif_relayhttps://push.example",
  ]);
  const { body: client } = await get(server, "/oauth-client-metadata.json");
  assert.equal(client.client_id, "https://push.example/oauth-client-metadata.json");
  const { body: { oauth, adminOauth } } = await send(server, xrpcRequest("dev.tocsin.describeServer"));
  const { body: adminClient } = await get(server, "/admin/oauth-client-metadata.json");
  // Written out whole, so that no new method can change them: a changed scope locks everyone out for ten minutes.
  const aud = "aud=did%3Aweb%3Apush.example%23pushat";
  for (
    const [described, metadata, base, rpc] of [
      [oauth, client, "atproto repo:win.tomo-x.pushat.allow", "rpc:dev.tocsin.createSession"],
      [adminOauth, adminClient, "atproto", "rpc:dev.tocsin.createAdminSession"],
    ]
  ) {
    assert.equal(described.scope, `${base} ${rpc}?${aud}`);
    assert.equal(described.wideScope, `${base} ${rpc}?aud=*`);
    assert.equal(metadata.scope, `${base} ${rpc}?${aud} ${rpc}?aud=*`);
  }
});

serverTest("Handles and DIDs resolve for the page", async (world) => {
  const { did } = await world.user({ handle: "alice.example" });
  const resolve = (identifier) => send(world.server, xrpcRequest("dev.tocsin.resolveIdentity", { identifier }));
  for (const identifier of ["@Alice.Example", did]) {
    const expected = { did, name: "alice.example", handle: "alice.example", pds: "https://pds.example" };
    assert.deepEqual((await resolve(identifier)).body, expected);
  }
  assertRefused(await resolve("nobody.example"), 404, "NotFound");
  assertRefused(await resolve("no handle"), 400, "InvalidRequest");
});

Deno.test("Every reply has a request id and security headers, and XRPC allows any origin", async () => {
  await build();
  await using server = await startServer();
  const preflight = await send(server, { path: "/xrpc/win.tomo-x.pushat.pushNotify", method: "OPTIONS" });
  assert.match(preflight.headers.get("access-control-allow-headers"), /content-digest, signature, signature-input/);
  const paths = ["/", "/sw.js", "/nothing", "/..%2Fdeno.json", "/xrpc/a.b.c", "/xrpc/win.tomo-x.pushat.pushNotify"];
  const replies = await Promise.all(paths.map((path) => get(server, path)));
  assert.deepEqual(replies.map(({ status }) => status), [200, 200, 404, 404, 501, 405]);
  for (const { headers } of [preflight, ...replies]) {
    assert.ok(headers.get("x-request-id"));
    assert.match(headers.get("content-security-policy"), /frame-ancestors 'none'/);
    assert.doesNotMatch(headers.get("content-security-policy"), /unsafe/);
  }
  const imageSources = replies.slice(0, 2).map(({ headers }) =>
    /img-src ([^;]*)/.exec(headers.get("content-security-policy"))[1]
  );
  assert.deepEqual(imageSources, ["'self'", "'self'"]);
  assert.equal(replies.at(-1).headers.get("access-control-allow-origin"), "*");
  assert.equal((await get(server, "/", { "if-none-match": replies[0].headers.get("etag") })).status, 304);
});

Deno.test("A path works with a slash at its end, and a browser that asks for an unknown one gets a page", async () => {
  await using server = await startServer();
  for (const path of ["/admin/", "/docs/", "/allow/?app=did:web:app.example&return=https://app.example/"]) {
    const response = await fetch(server.url + path);
    assert.match(await response.text(), /^<!DOCTYPE html>/i);
    assert.deepEqual([response.status, new URL(response.url).search], [200, new URL(path, server.url).search]);
    // The page reads its own path.
    if (path !== "/docs/") assert.equal(response.url, server.url + path.replace(/(?<=\w)\//, ""));
  }
  assert.equal((await get(server, "/ready/")).body.status, "ready");
  for (const path of ["/nothing", "//elsewhere.example/"]) {
    const page = await send(server, { path, headers: { accept: "text/html,*/*;q=0.8" }, redirect: "manual" });
    assert.deepEqual([page.status, /<h1>There is no page here/.test(page.body)], [404, true]);
    assertRefused(await get(server, path), 404, "NotFound");
  }
});

serverTest("Limits are told under a PDS's names too, and a page on another origin may read them", async (world) => {
  const { user, app } = await world.pair();
  const { headers } = await app.push(user);
  const expected = { limit: "10", remaining: "9", reset: `${world.clock.now() / 1000 + 10}` };
  const exposed = headers.get("access-control-expose-headers").split(", ");
  for (const [name, value] of Object.entries(expected)) {
    for (const header of [`ratelimit-${name}`, `x-ratelimit-${name}`]) {
      assert.deepEqual([headers.get(header), exposed.includes(header)], [value, true], header);
    }
  }
  assert.deepEqual([headers.get("ratelimit-policy"), exposed.includes("ratelimit-policy")], ["10;w=10", true]);
});
