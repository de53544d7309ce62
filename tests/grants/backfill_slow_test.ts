import assert from "node:assert/strict";
import { randomDid, send, xrpcRequest } from "../support/callers.ts";
import { startNetwork } from "../support/network.ts";
import { startServer } from "../support/server.ts";
import { until } from "../support/wait.ts";

const COLLECTION = "win.tomo-x.pushat.allow";

Deno.test("At the reference PDS, 250 grants sync whole, a wiped index is rebuilt identical, and deactivation counts", async () => {
  await using network = await startNetwork();
  using kv = await Deno.openKv(":memory:");
  const env = { ...network.env, JETSTREAM_URLS: "off", PUBLIC_URL: "https://push.example" };
  const [alice, bot] = [await network.pds.createAccount("alice"), await network.pds.createAccount("herald")];
  const senders = [bot.did, ...Array.from({ length: 249 }, randomDid)].sort();
  const writes = senders.map((rkey, index) => ({
    $type: "com.atproto.repo.applyWrites#create",
    collection: COLLECTION,
    rkey,
    value: { $type: COLLECTION, createdAt: new Date().toISOString(), config: { index } },
  }));
  for (const part of [writes.slice(0, 125), writes.slice(125)]) {
    await alice.call("com.atproto.repo.applyWrites", { repo: alice.did, writes: part });
  }
  const call = async (server, account, method, input) => {
    const request = xrpcRequest(method, input);
    request.headers.authorization = `Bearer ${await account.serviceAuth(server.did, method)}`;
    return await send(server, request);
  };
  const index = async () =>
    (await Array.fromAsync(kv.list({ prefix: ["grant"] }))).map((
      { key, value },
    ) => [key[2], value.allowed, value.config]);

  {
    await using server = await startServer({ env, kv });
    await call(server, alice, "win.tomo-x.pushat.addDevice", { token: network.push.subscribe().token, name: "Laptop" });
    assert.deepEqual((await call(server, alice, "dev.tocsin.syncGrants")).body, { grants: 250 });
  }
  const before = await index();
  assert.deepEqual(before, senders.map((did, index) => [did, true, JSON.stringify({ index })]));
  for await (const { key } of kv.list({ prefix: [] })) {
    if (/^(grant|repository|stream|knownAccounts)/.test(key[0])) await kv.delete(key);
  }
  await using server = await startServer({ env: { ...env, JETSTREAM_URLS: network.jetstream.url }, kv });
  await server.app.services.background.idle();
  assert.deepEqual(await index(), before);

  const push = async () =>
    (await call(server, bot, "win.tomo-x.pushat.pushNotify", { target: alice.did, body: { title: "", body: "" } }))
      .status;
  const seen = async () => (await kv.get(["repository", alice.did])).value.inactive?.status;
  assert.equal(await push(), 200);
  await alice.call("com.atproto.server.deactivateAccount", {});
  await until(async () => await seen() === "deactivated");
  assert.equal(await push(), 403);
  await (await alice.fetchHandler("/xrpc/com.atproto.server.activateAccount", { method: "POST" })).text();
  await until(async () => await seen() === undefined);
  assert.equal(await push(), 200);
});
