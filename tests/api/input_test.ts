import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash, sign } from "node:crypto";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { decode, decodeFirst } from "@atcute/cbor";
import { P256PrivateKeyExportable, Secp256k1PrivateKeyExportable } from "@atcute/crypto";
import { p256 } from "@noble/curves/nist.js";
import { secp256k1 } from "@noble/curves/secp256k1.js";
import { PUSH_NOTIFY, send } from "../support/callers.ts";
import { until } from "../support/wait.ts";
import { assertRefused, proxied, serverTest, titles } from "../support/world.ts";

const SEND = "dev.tocsin.send";
const OPTIONS = { env: { LIMIT_PAIR: "1000/s", LIMIT_USER: "1000/s" }, start: Date.parse("2027-02-10T00:00:00Z") };
const batch = (user, notification = {}, rest = {}) => ({
  recipients: [user.did],
  notification: { title: "Hello", body: "", ...notification },
  ...rest,
});
const refused = (reply, message) => assertRefused(reply, 400, "InvalidRequest", message);

/** What the browser was last sent, once a call has succeeded. */
async function shown(world, device, reply) {
  assert.equal(reply.status, 200, JSON.stringify(reply.body));
  await world.settle();
  assert.equal(device.received.length, 1);
  return device.received.pop().payload.notification;
}

/** Sends these very bytes, under an HTTP signature. */
function sendBytes(world, app, bytes, more = {}) {
  const path = `/xrpc/${PUSH_NOTIFY}`;
  const digest = `sha-512=:${createHash("sha512").update(bytes).digest("base64")}:`;
  const input = `("@target-uri" "content-digest");created=${
    Math.floor(world.clock.now() / 1000)
  };keyid="${app.did}#pushat"`;
  const text =
    `"@target-uri": ${world.server.publicUrl}${path}\n"content-digest": ${digest}\n"@signature-params": ${input}`;
  const signature = sign("sha512", Buffer.from(text), { key: app.privateKey, dsaEncoding: "ieee-p1363" });
  const headers = {
    "content-digest": digest,
    "signature-input": `a=${input}`,
    "signature": `a=:${signature.toString("base64")}:`,
    ...more,
  };
  return send(world.server, { path, method: "POST", headers, body: new Uint8Array(bytes) });
}

for (
  const [alg, Key, curve] of [["ES256K", Secp256k1PrivateKeyExportable, secp256k1], [
    "ES256",
    P256PrivateKeyExportable,
    p256,
  ]]
) {
  serverTest(`An ${alg} token with a high s is accepted, as a repeat of its twin`, OPTIONS, async (world) => {
    const { user, app, device } = await world.pair();
    const key = await Key.createKeypair();
    const publicKeyMultibase = await key.exportPublicKey("multikey");
    world.hosts.publish({
      id: app.did,
      verificationMethod: [{ id: "#atproto", type: "Multikey", publicKeyMultibase }],
    });
    for (const jti of ["one", undefined]) {
      const claims = { iss: app.did, aud: world.server.did, lxm: SEND, exp: world.clock.now() / 1000 + 60, jti };
      const text = [{ alg }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
      const hex = Buffer.from(await key.sign(Buffer.from(text))).toString("hex");
      const [low, order] = [BigInt(`0x${hex.slice(64)}`), curve.Point.Fn.ORDER];
      const call = async (s) => {
        const signature = Buffer.from(hex.slice(0, 64) + s.toString(16).padStart(64, "0"), "hex").toString("base64url");
        return send(world.server, await user.prepare(SEND, batch(user), `${text}.${signature}`));
      };
      const high = await call(order - low);
      assert.deepEqual((await call(low)).body, high.body);
      await shown(world, device, high);
      for (const s of [order - low + 1n, 0n, order, 2n ** 256n - 1n]) assert.equal((await call(s)).status, 401);
    }
  });
}

const typed = (charset) => ({ "content-type": `application/json; charset=${charset}` });
const coded = (coding) => ({ ...typed("utf-8"), "content-encoding": coding });
const utf16 = (text) => Buffer.from(text, "utf16le");

serverTest("A body gives the right text however it is saved or packed", OPTIONS, async (world) => {
  const { user, app, device } = await world.pair();
  const json = (body) => JSON.stringify({ target: user.did, body: { title: "", body } });
  const text = json("Köln");
  const cases = [
    [Buffer.from(text), {}],
    [Buffer.from(text), { "content-type": "application/x-www-form-urlencoded" }],
    [Buffer.from(text), { "content-type": "text/plain; charset=ISO-8859-1" }],
    [Buffer.from(text), typed("utf8mb4")],
    [Buffer.from(text), typed("utf-16")],
    [Buffer.from(text), coded("gzip")],
    [Buffer.from(`\ufeff${text}\r\n`), typed("utf-8")],
    [Buffer.from(text, "latin1"), typed("ISO-8859-1")],
    [Buffer.from(text, "latin1"), typed("latin-1")],
    [Buffer.from(json("\x80 5"), "latin1"), typed('"windows-1252"'), "€ 5"],
    [Buffer.from(json("\x93\xfa\x96{"), "latin1"), typed("Shift_JIS"), "日本"],
    ...[text, `\ufeff${text}`].flatMap((each) => [[utf16(each), {}], [utf16(each).swap16(), typed("utf-8")]]),
    [gzipSync(text), coded("GZIP")],
    [gzipSync(utf16(text)), {}],
    [brotliCompressSync(text), coded("br")],
    [deflateSync(text), coded("deflate")],
    [deflateRawSync(text), coded("deflate")],
  ];
  for (const [bytes, headers, expected = "Köln"] of cases) {
    assert.equal((await shown(world, device, await sendBytes(world, app, bytes, headers))).body, expected);
  }
});

serverTest("A body that would take a guess is refused by the name of its encoding", OPTIONS, async (world) => {
  const { user, app, device } = await world.pair();
  const text = JSON.stringify({ target: user.did, body: { title: "Köln", body: "" } });
  const cases = [
    [Buffer.from(text, "latin1"), /not UTF-8.*Latin-1.*charset=/],
    [Buffer.from(text, "latin1"), /not UTF-8/, typed("us-ascii")],
    [Buffer.from(text, "latin1"), /cp437/, typed("cp437")],
    [text, /UTF-8.*gbk/, typed("GBK")],
    [utf16(text).subarray(0, -1), /utf-16le/],
    [Uint32Array.from(`\ufeff${text}`, (char) => char.codePointAt(0)).buffer, /UTF-32/],
    [Buffer.from("28b52ffd", "hex"), /"zstd".*gzip/, coded("zstd")],
    [gzipSync(text).subarray(0, 40), /gzip/, coded("gzip")],
    [JSON.stringify(text), /encoded twice/],
    [`'${text}'`, /inside quotes/],
    [`target=${user.did}&title=a`, /form-encoded/],
    [encodeURIComponent(text), /form-encoded/],
    ['--a\r\nContent-Disposition: form-data; name="target"', /multipart/],
    [text.replaceAll('"', ""), /not valid JSON at position 1/],
  ];
  for (const [bytes, message, headers = typed("utf-8")] of cases) {
    refused(await sendBytes(world, app, Buffer.from(bytes), headers), message);
  }
  const padded = (size) => gzipSync(text + " ".repeat(size - Buffer.byteLength(text)));
  assertRefused(await sendBytes(world, app, padded(128 * 1024 + 1)), 413, "PayloadTooLarge", /unpacks/);
  const flood = brotliCompressSync(text.padEnd(1e6));
  assertRefused(await sendBytes(world, app, flood, coded("br")), 413, "PayloadTooLarge", /unpacks/);
  const unpacked = { "content-digest": `sha-512=:${createHash("sha512").update(text).digest("base64")}:` };
  assertRefused(await sendBytes(world, app, gzipSync(text), unpacked), 401, "InvalidAuthError", /Content-Digest/);
  await shown(world, device, await sendBytes(world, app, padded(128 * 1024)));
});

serverTest("A query's parameters are read exactly, or refused by name", async (world) => {
  const user = await world.user();
  const list = async (query) => {
    const request = await user.prepare("dev.tocsin.listNotifications");
    return send(world.server, { ...request, path: `${request.path}?${query}` });
  };
  assert.equal((await list("cursor=K%C3%B6ln&limit=&sender=&other=%F6&__proto__=1")).status, 200);
  refused(await list("cursor=K%F6ln"), /^cursor must be percent-encoded UTF-8/);
  refused(await list("cursor=100%"), /^cursor must be percent-encoded UTF-8/);
  refused(await list("limit=1&limit=2"), /^limit is given twice/);
  refused(await list("limit=ten"), /^limit must be a whole number, not "ten"$/);
  refused(await list("limit=101"), /^limit must be from 1 to 100, not 101$/);
  refused(await list("Limit=1"), /"Limit": send it as limit$/);
});

serverTest(
  "On every sending method a URL is encoded or left out, and the notification arrives",
  OPTIONS,
  async (world) => {
    const { user, app, device } = await world.pair();
    const unusable = [
      "",
      " ",
      null,
      false,
      "/find",
      "app.example",
      "javascript:a()",
      `https://a.example/${"a".repeat(9000)}`,
    ];
    const cases = [
      [" https://app.example/find?q=red kite\n", "https://app.example/find?q=red%20kite"],
      ["https://app.example/Köln", "https://app.example/K%C3%B6ln"],
      ...unusable.map((url) => [url, undefined]),
    ];
    const text = { title: "Hello", body: "" };
    const { navigate: inbox } = await shown(world, device, await app.push(user, text));
    const stranger = world.app("other.example");
    for (const [url, expected] of cases) {
      const pushed = await shown(world, device, await app.push(user, { ...text, link: url, icon: url }));
      assert.deepEqual([pushed.navigate, proxied(pushed.icon)], [expected ?? inbox, expected]);
      const fields = { link: url, icon: url, image: url, tag: null, actions: [{ title: "Go", link: url }] };
      const sent = await shown(world, device, await app.call(SEND, batch(user, fields, { ttl: null })));
      assert.deepEqual(
        [sent.navigate, proxied(sent.icon), proxied(sent.image), sent.actions?.[0].navigate],
        [expected ?? inbox, expected, expected, expected],
      );
      for (const family of ["tools.atmo.notifs", "pub.atmo.notify"]) {
        await world.pass(1000);
        const actors = [{ did: user.did, url, avatarImage: url }];
        const reply = await app.call(`${family}.send`, {
          recipient: user.did,
          ...text,
          uri: url,
          actors,
          category: null,
        });
        assert.equal((await shown(world, device, reply)).navigate, expected ?? inbox);
        const asked = await user.call(`${family}.requestPermission`, {
          senderDid: stranger.did,
          title: "A",
          iconUrl: url,
        });
        assert.equal(asked.body.status, "pending");
        await world.settle();
        device.received.length = 0;
      }
    }
  },
);

serverTest("Text cut inside an emoji is stored and shown well-formed", OPTIONS, async (world) => {
  const { user, app, device } = await world.pair();
  const cut = "a🔔".slice(0, 2);
  const fields = {
    title: cut,
    body: `${cut}\\ud83d🔔`,
    category: cut,
    actions: [{ title: cut, link: "https://a.example" }],
  };
  const { title, body, actions } = await shown(world, device, await app.call(SEND, batch(user, fields)));
  assert.deepEqual([title, body, actions[0].title], ["app.example: a\ufffd", "a\ufffd\\ud83d🔔", "a\ufffd"]);
  await user.call("dev.tocsin.renameDevice", { id: device.id, name: cut });
  await user.call("pub.atmo.notify.requestPermission", { senderDid: world.app("b.example").did, title: cut });
  assert.equal((await user.devices())[0].name, "a\ufffd");
  assert.equal((await user.call("dev.tocsin.listRequests")).body.requests[0].title, "a\ufffd");
  for await (const { value } of world.rawKv.list({ prefix: [] })) {
    JSON.stringify(value, (_, each) => {
      assert.ok(typeof each !== "string" || each.isWellFormed());
      return typeof each === "bigint" ? 0 : each;
    });
  }
  assert.ok((await app.call(SEND, batch(user, {}, { urgency: "🔔".repeat(99) }))).body.message.isWellFormed());
});

serverTest("Half an emoji that is already stored is shown well-formed", OPTIONS, async (world) => {
  const { user, app, device } = await world.pair();
  const url = `${world.server.url.replace("http", "ws")}/xrpc/dev.tocsin.subscribeNotifications`;
  await user.call("dev.tocsin.renameDevice", { id: device.id, name: "HALF" });
  await app.call(SEND, batch(user, { title: "HALF" }, { deliverAt: "2027-02-10T00:00:05Z" }));
  await world.settle();
  const spoil = (value) => {
    for (const [name, each] of Object.entries(value)) {
      if (each === "HALF") value[name] = "a\ud83d";
      else if (each && typeof each === "object") spoil(each);
    }
    return value;
  };
  for await (const { key, value } of world.rawKv.list({ prefix: [] })) {
    if (Deno.inspect(value, { depth: 9 }).includes("HALF")) await world.rawKv.set(key, spoil(value));
  }
  const socket = new WebSocket(url, ["xrpc", `bearer.${await user.token("dev.tocsin.subscribeNotifications")}`]);
  const frames = [];
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => frames.push(decode(decodeFirst(new Uint8Array(data))[1]));
  await until(() => frames.length);
  await world.advance(7000, 1000);
  assert.deepEqual(titles(device), ["app.example: a\ufffd"]);
  assert.equal((await until(() => frames.find((frame) => frame.notification))).notification.title, "a\ufffd");
  await new Promise((resolve) => (socket.onclose = resolve, socket.close()));
  assert.equal((await user.call("dev.tocsin.listNotifications")).body.notifications[0].title, "a\ufffd");
  const { body } = await user.call("dev.tocsin.exportAccount");
  assert.deepEqual([body.devices[0].name, body.notifications[0].title], ["a\ufffd", "a\ufffd"]);
});

serverTest("deliverAt is read where it is unambiguous, and else refused with an example", OPTIONS, async (world) => {
  const { user, app, device } = await world.pair();
  const at = (deliverAt) => app.call(SEND, batch(user, {}, { deliverAt }));
  const forms = [
    "2027-02-10T00:01:00+0000",
    "2027-02-10 00:01:00Z",
    "2027-02-10t00:01z",
    "2027-02-10 01:01:00.000000+01",
    "2027-02-09 20:31:00 -0330",
    "2027-02-10 00:01:00 UTC",
    "2027-02-10 01:01:00 +0100 CET",
    "2027-02-10T01:01+01:00[Europe/Berlin]",
    "2027-02-10T00:01:00,000000000-00:00\n",
    "20270210T000100Z",
  ];
  for (const form of forms) assert.equal((await at(form)).status, 200, form);
  const unclear = ["2027-02-10T00:01:00", "2027-02-10", "2027-02-10 00:01 CST", "2027-02-30T00:00:00Z", "02/10/2027"];
  for (const form of [...unclear, 1802217660, "", null]) refused(await at(form), /^deliverAt .* zone, such as 2027-/);
  await world.advance(59_000);
  assert.equal(device.received.length, 0);
  await world.advance(3000, 1000);
  assert.equal(device.received.length, forms.length);
});

serverTest(
  "A known field in another spelling or place is refused by name, and others are ignored",
  OPTIONS,
  async (world) => {
    const { user, app, device } = await world.pair();
    const [time, link] = ["2027-02-11T00:00:00Z", "https://app.example/"];
    const cases = [
      [batch(user, {}, { deliver_at: time }), '"deliver_at": send it as deliverAt'],
      [batch(user, {}, { DeliverAt: time }), '"DeliverAt": send it as deliverAt'],
      [batch(user, { "deliver-at": time }), '"notification.deliver-at": send it as deliverAt'],
      [batch(user, { Link: link }), '"notification.Link": send it as notification.link'],
      [batch(user, {}, { link }), '"link": send it as notification.link'],
      [batch(user, {}, { "notification.tag": "a" }), '"notification.tag": send it as notification.tag'],
      [
        batch(user, { actions: [{ title: "A", link }, { title: "B", Link: link }] }),
        '"notification.actions[1].Link": send it as notification.actions[1].link',
      ],
      [{ target: user.did, body: { title: "", body: "" }, icon: link }, '"icon": send it as body.icon', PUSH_NOTIFY],
      [
        { recipient: user.did, title: "", body: "", thread_key: "a" },
        '"thread_key": send it as threadKey',
        "pub.atmo.notify.send",
      ],
      [batch(user), '"?deliverAt": send it as deliverAt in the body', `${SEND}?deliverAt=${time}`],
    ];
    for (const [input, message, method = SEND] of cases) {
      const { status, body } = await app.call(method, input);
      assert.deepEqual([status, body.message], [400, `There is no field ${message}`]);
    }
    refused(await user.call("dev.tocsin.markRead", { IDs: [] }), /"IDs": send it as ids/);
    const extra = { badge: link, actions: [{ title: "A", link, icon: link }] };
    await shown(world, device, await app.call(SEND, batch(user, extra, { ttl: 60, TTL: 60, deliver_at: null })));
  },
);

serverTest("What a lexicon refuses is said in plain words", async (world) => {
  const { user, app } = await world.pair();
  const cases = [
    [{ recipients: [user.did] }, /^notification is missing: add it$/],
    [batch(user, { title: 1 }), /^notification.title must be text in quotes, not 1$/],
    [batch(user, {}, { notification: "{}" }), /^notification must be an object, not "{}"$/],
    [batch(user, {}, { recipients: [] }), /^recipients must be a list of 1 to 1000 items, not 0$/],
    [batch({ did: "alice.example" }), /^recipients\[0\] must be a DID, such as .*, not "alice.example"$/],
    [batch(user, { lang: "en_US" }), /^notification.lang must be a language tag, such as en or pt-BR/],
    [batch(user, { tag: "é".repeat(65) }), /^notification.tag must be at most 128 bytes long/],
    [batch(user, {}, { urgency: "now" }), /^urgency must be "high" or .*, not "now"$/],
    [
      batch(user, { actions: [{ title: "A", url: "https://a.example" }] }),
      /^notification.actions\[0\].link is missing/,
    ],
  ];
  for (const [input, message] of cases) refused(await app.call(SEND, input), message);
  refused(await user.call("dev.tocsin.markRead", { ids: null }), /^ids must be a list, not null$/);
  const name = "n".repeat(31);
  refused(await user.call("win.tomo-x.pushat.addDevice", { token: "", name }), /^name must be at most 30 characters/);
  const { headers } = await user.prepare("dev.tocsin.subscribeNotifications");
  const path = `/xrpc/dev.tocsin.subscribeNotifications?cursor=${"a".repeat(65)}`;
  refused(await send(world.server, { path, headers }), /^cursor must be at most 64 bytes/);
});
