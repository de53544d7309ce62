import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { PushatRequester, ServiceNotAllowedError } from "../../src/sdk/mod.ts";
import { PUSH_NOTIFY, send } from "../support/callers.ts";
import { assertRefused, proxied, serverTest, titles } from "../support/world.ts";

serverTest("A signed push reaches every browser of the person, in the declarative format", async (world) => {
  const { user, app, device } = await world.pair();
  const phone = await user.addDevice("web.push.apple.com");
  const link = "https://app.example/t/1?a=b#c";
  const { status, body } = await app.push(user, {
    title: "Reply",
    body: "Hi",
    link,
    icon: "https://app.example/i.png",
  });
  await world.settle();
  assert.deepEqual([status, body.success], [200, true]);
  const { icon } = device.received[0].payload.notification;
  assert.equal(proxied(icon), "https://app.example/i.png");
  const notification = {
    title: "app.example: Reply",
    body: "Hi",
    navigate: link,
    tag: body.id,
    icon,
    mutable: true,
    data: { id: body.id, recipient: user.did, sender: app.did },
  };
  for (const { received } of [device, phone]) {
    assert.deepEqual(received.map(({ payload }) => payload), [{ web_push: 8030, mutable: true, notification }]);
    assert.equal(received[0].headers.get("ttl"), "86400");
  }
});

serverTest("The SDK's requests are accepted, and its errors are typed", async (world) => {
  const { user, app, device } = await world.pair();
  const requester = await PushatRequester.create({
    PrivateJwkStr: JSON.stringify({ ...app.privateKey.export({ format: "jwk" }), kid: `${app.did}#pushat` }),
    serviceDid: app.did,
    serviceUrl: world.server.publicUrl,
    now: world.clock.now,
    fetch: (url, init) => fetch(`${url}`.replace(world.server.publicUrl, world.server.url), init),
  });
  assert.equal((await requester.push(user.did, { title: "SDK", body: "" })).success, true);
  await user.revoke(app);
  await assert.rejects(requester.push(user.did, { title: "Late", body: "" }), ServiceNotAllowedError);
  await world.settle();
  assert.deepEqual(titles(device), ["app.example: SDK"]);
});

serverTest("A sender that is not allowed does not learn whether there is a device", async (world) => {
  const [user, app] = [await world.user(), world.app()];
  assertRefused(await app.push(user), 403, "ServiceNotAllowedError");
  assertRefused(await app.push({ did: "did:plc:nobodynobodynobodynobody" }), 403, "ServiceNotAllowedError");
  assertRefused(await app.push({ did: `did:key:${"z".repeat(2000)}` }), 403, "ServiceNotAllowedError");
  await user.allow(app);
  assertRefused(await app.push(user, { title: "Unstored", body: "" }), 400, "DeviceNotFoundError");
  assert.doesNotMatch(await world.dump(), /Unstored/);
});

serverTest("A push right after allowing works before the stream reports it", async (world) => {
  const [user, app] = [await world.user(), world.app()];
  await user.addDevice();
  await world.stream();
  user.repo.put(app.did);
  assert.equal((await app.push(user)).status, 200);
});

serverTest("The title names the sender's handle only when it points back", async (world) => {
  const honest = await world.user({ handle: "alice.example" });
  const impostor = await world.user({ handle: "bank.example" });
  world.hosts.handles.set("bank.example", honest.did);
  const device = await honest.addDevice();
  await honest.allow(impostor);
  for (const sender of [honest, impostor]) {
    assert.equal((await sender.push(honest)).status, 200);
    await world.settle();
  }
  assert.deepEqual(titles(device), ["alice.example: Hello", `${impostor.did}: Hello`]);
});

serverTest("Links and icons that a browser should not open are dropped", async (world) => {
  const { user, app, device } = await world.pair();
  await app.push(user, { title: "", body: "", link: "javascript:alert(1)", icon: "http://app.example/i.png" });
  await world.settle();
  const { title, navigate, icon } = device.received[0].payload.notification;
  assert.deepEqual([title, navigate, icon], ["app.example", "https://push.example/", undefined]);
});

serverTest("Long text is cut at a grapheme, and long URLs make way for it", async (world) => {
  const { user, app } = await world.pair();
  const firefox = await user.addDevice("updates.push.services.mozilla.com");
  const [link, icon] = ["link", "icon"].map((name) => `https://app.example/${name.repeat(300)}`);
  await app.push(user, { title: "Family", body: "👩‍👩‍👧".repeat(800), link, icon });
  await world.settle();
  const { plaintext, payload: { notification } } = firefox.received[0];
  assert.ok(Buffer.byteLength(plaintext) > 2600 && Buffer.byteLength(plaintext) <= 2641);
  assert.match(notification.body, /^(👩‍👩‍👧)+…$/u);
  assert.deepEqual([notification.navigate, notification.icon], [link, undefined]);
});

serverTest("A repeat of an accepted request answers the same and delivers nothing, on any instance", async (world) => {
  const { user, app, device } = await world.pair();
  const request = await app.prepare(PUSH_NOTIFY, { target: user.did, body: { title: "Once", body: "" } });
  const signature = Buffer.from(request.headers.signature.split(":")[1], "base64");
  const order =
    0x1fffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffa51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409n;
  signature.write((order - BigInt(`0x${signature.toString("hex", 66)}`)).toString(16).padStart(132, "0"), 66, "hex");
  const flipped = {
    ...request,
    headers: { ...request.headers, signature: `pushat=:${signature.toString("base64")}:` },
  };
  const servers = [world.server, await world.addServer()];
  const replies = await Promise.all(
    servers.flatMap((server) => [request, flipped, request].map((r) => send(server, r))),
  );
  await world.settle();
  await user.revoke(app);
  replies.push(await send(world.server, request));
  assert.equal(new Set(replies.map(({ status, body }) => `${status} ${body.id}`)).size, 1);
  assert.equal(replies[0].status, 200);
  assert.equal(device.received.length, 1);
});

serverTest("A refused request can be sent again as it is, and the same text signed afresh is new", async (world) => {
  const [user, app] = [await world.user(), world.app()];
  const device = await user.addDevice();
  const input = { target: user.did, body: { title: "Same", body: "" } };
  const request = await app.prepare(PUSH_NOTIFY, input);
  assert.equal((await send(world.server, request)).status, 403);
  await user.allow(app);
  assert.equal((await send(world.server, request)).status, 200);
  assert.equal((await app.call(PUSH_NOTIFY, input)).status, 200);
  await world.settle();
  assert.equal(device.received.length, 2);
});

serverTest("One token serves several requests, and only the same body is a repeat", async (world) => {
  const user = await world.user();
  const device = await user.addDevice();
  const token = await user.token(PUSH_NOTIFY);
  for (const title of ["A", "B", "A"]) {
    const request = await user.prepare(PUSH_NOTIFY, { target: user.did, body: { title, body: "" } }, token);
    assert.equal((await send(world.server, request)).status, 200);
    await world.settle();
  }
  assert.deepEqual(titles(device), [`${user.did}: A`, `${user.did}: B`]);
});

serverTest("A bad body is refused by name, and delivers nothing", async (world) => {
  const { user, app, device } = await world.pair();
  const call = (input) => app.call(PUSH_NOTIFY, input);
  assertRefused(await call({ body: { title: "", body: "" } }), 400, "InvalidRequest", /target/);
  assertRefused(
    await call({ target: "alice.example", body: { title: "", body: "" } }),
    400,
    "InvalidRequest",
    /target/,
  );
  assertRefused(await app.push(user, { title: 1, body: "" }), 400, "InvalidRequest", /title/);
  assertRefused(await call("{"), 400, "InvalidRequest", /json/i);
  assertRefused(await call(""), 400, "InvalidRequest", /body/);
  assertRefused(await call("[".repeat(60_000) + "]".repeat(60_000)), 400, "InvalidRequest", /object/);
  assertRefused(
    await app.push(user, { title: "é".repeat(4096), body: "b".repeat(8193) }),
    413,
    "PayloadTooLarge",
    /16 KiB/,
  );
  assertRefused(await app.push(user, { title: "", body: "b".repeat(131_072) }), 413, "PayloadTooLarge", /128 KiB/);
  await world.settle();
  assert.equal(device.attempts.length, 0);
});

serverTest("Secrets, endpoints and text stay out of the log", async (world) => {
  const { user, app, device } = await world.pair();
  world.push.respond(({ endpoint }) => new Response(`Bad ${endpoint}`, { status: 400 }));
  await app.push(user, { title: "Private title", body: "Private body" });
  await world.settle();
  await world.push.close();
  await app.push(user, { title: "Private title", body: "Private body" });
  await world.settle();
  const log = world.server.logs.join("\n");
  assert.match(log, /answered 400[^]*cannot be reached/);
  for (const secret of ["Private", device.endpoint.split("/").at(-1), device.keys.auth, "Bearer"]) {
    assert.ok(!log.includes(secret), secret);
  }
});
