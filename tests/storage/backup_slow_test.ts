import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { gunzipSync, gzipSync } from "node:zlib";
import { generateVAPIDKeys } from "web-push";
import { send, xrpcRequest } from "../support/callers.ts";
import { startProcessWorld, succeed, temporaryFolder, tocsin } from "../support/process.ts";
import { until } from "../support/wait.ts";
import { titles } from "../support/world.ts";

const vapidKeyOf = async (server) => (await send(server, xrpcRequest("dev.tocsin.describeServer"))).body.vapidPublicKey;

async function rowsOf(path) {
  using kv = await Deno.openKv(path);
  return await Array.fromAsync(kv.list({ prefix: [] }));
}

Deno.test("After a backup of a running server and a restore, a registered browser still gets its pushes", async () => {
  await using world = startProcessWorld();
  const { publicKey, privateKey } = generateVAPIDKeys();
  const keys = { VAPID_PUBLIC_KEY: publicKey, VAPID_PRIVATE_KEY: privateKey };
  const server = await world.addServer({ env: keys });
  const [user, app] = [await world.user(), world.app()];
  await user.allow(app);
  const device = world.push.subscribe(undefined, { vapidKey: publicKey });
  await user.call("win.tomo-x.pushat.addDevice", { token: device.token, name: "Laptop" });
  world.push.respond(() => new Response(null, { status: 503, headers: { "retry-after": "600" } }));
  await app.push(user, { title: "Before", body: "" });
  await until(() => device.attempts.length === 1);
  await succeed(["backup", "b.gz"], { cwd: world.folder, env: { ...world.env, ...keys } });
  assert.equal(Deno.statSync(`${world.folder}/b.gz`).mode & 0o077, 0);
  await server.stop();

  const env = { KV_PATH: `${world.folder}/new/restored.db` };
  await succeed(["restore", "b.gz"], { cwd: world.folder, env });
  world.push.respond(undefined);
  assert.equal(await vapidKeyOf(await world.addServer({ env })), publicKey);
  await until(() => device.received.length === 1);
  await app.push(user, { title: "After", body: "" });
  await until(() => device.received.length === 2);
  assert.deepEqual(titles(device), ["app.example: Before", "app.example: After"]);
  assert.equal((await user.call("dev.tocsin.listNotifications")).body.notifications.length, 2);
});

Deno.test("A restore keeps every kind of value and each expiry, and refuses a bad file or a used database untouched", async () => {
  using folder = temporaryFolder();
  const at = (name) => ({ cwd: folder.path, env: { KV_PATH: name } });
  const keepUntil = Date.now() + 3_600_000;
  {
    using kv = await Deno.openKv(`${folder.path}/a.db`);
    const filler = kv.atomic();
    for (let i = 0; i < 900; i++) filler.set(["filler", `${i}`], { text: `${crypto.randomUUID()} 日本語\n\ud800` });
    await filler.set(["format"], 1).set(["bytes"], new Uint8Array([0, 255])).sum(["count", "x"], 7n)
      .set(["lapsed"], { keepUntil: 1 }).set(["expiring"], { keepUntil }).commit();
  }
  await succeed(["backup", "b.gz"], at("a.db"));
  const whole = Deno.readFileSync(`${folder.path}/b.gz`);
  const text = gunzipSync(whole).toString();
  const bad = [
    [whole.slice(0, -20), /cut off/],
    [gzipSync(text.slice(0, text.lastIndexOf('{"sha256'))), /cut off/],
    [gzipSync(text.replace("filler", "killer")), /damaged/],
    [new Uint8Array(), /not a Tocsin backup/],
    [gzipSync(text.replace('"format":1', '"format":99')), /newer release/],
  ];
  for (const [bytes, message] of bad) {
    Deno.writeFileSync(`${folder.path}/bad.gz`, bytes);
    const { code, output } = await tocsin(["restore", "bad.gz"], at("b.db"));
    assert.deepEqual([code, message.test(output), output.trim().split("\n").length], [1, true, 1], output);
    assert.throws(() => Deno.statSync(`${folder.path}/b.db`));
  }
  {
    // As an interrupted restore leaves it.
    using kv = await Deno.openKv(`${folder.path}/b.db`);
    await kv.atomic().set(["format"], 0).set(["half"], true).commit();
  }
  assert.match((await tocsin(["serve"], at("b.db"))).output, /restore has not finished/);
  await succeed(["restore", "b.gz"], at("b.db"));
  const restored = await rowsOf(`${folder.path}/b.db`);
  const content = (rows) =>
    rows.filter(({ key }) => key[0] !== "lapsed").map(({ key, value }) => [key, Deno.inspect(value)]);
  assert.deepEqual(content(restored), content(await rowsOf(`${folder.path}/a.db`)));
  {
    const file = new DatabaseSync(`${folder.path}/b.db`, { readOnly: true });
    const expiries = file.prepare("select expiration_ms as at from kv where expiration_ms > 0").all();
    file.close();
    assert.ok(expiries.length === 1 && Math.abs(expiries[0].at - keepUntil) < 60_000);
  }

  for (
    const [args, name, message] of [
      [["restore", "b.gz"], "b.db", /not empty/],
      [["backup", "b.gz"], "a.db", /--force/],
      [["backup", "c.gz"], "c.db", /no database at/],
    ]
  ) {
    const { code, output } = await tocsin(args, at(name));
    assert.deepEqual([code, message.test(output)], [1, true], output);
  }
  assert.deepEqual(
    (await rowsOf(`${folder.path}/b.db`)).map(({ versionstamp }) => versionstamp),
    restored.map(({ versionstamp }) => versionstamp),
  );
});

Deno.test("tocsin role works while the server is down, and is audited", async () => {
  await using world = startProcessWorld();
  const user = await world.user({ handle: "alice.example" });
  const options = { cwd: world.folder, env: world.env };
  await succeed(["role", "assign", "alice.example", "viewer"], options);
  assert.equal(await succeed(["role", "list"], options), `${user.did}: viewer\n`);
  assert.equal((await tocsin(["role", "assign", user.did, "owner"], options)).code, 1);
  await world.addServer();
  const { body: { entries } } = await user.call("dev.tocsin.admin.getAuditLog");
  assert.deepEqual(entries.map(({ action, actorDid }) => [action, actorDid]), [["assignRole", "cli"]]);
  await succeed(["role", "revoke", user.did, "viewer"], options);
  assert.equal((await user.call("dev.tocsin.admin.getAuditLog")).status, 403);
});
