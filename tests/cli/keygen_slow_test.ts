import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseDidKey } from "@atcute/crypto";
import { ServiceJwtVerifier } from "@atcute/xrpc-server/auth";
import { VERSION } from "../../src/platform/version.ts";
import { PushatRequester } from "../../src/sdk/mod.ts";

const APP = "did:web:app.example";
const PLC = "did:plc:aaaaaaaaaaaaaaaaaaaaaaaa";
const ROOT = fileURLToPath(new URL("../..", import.meta.url));

function folder() {
  const path = Deno.makeTempDirSync();
  async function run(entry, args) {
    const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "-q", "-RWES", "--config", join(ROOT, "deno.json"), join(ROOT, "src/cli", entry), ...args],
      cwd: path,
    }).output();
    return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
  }
  return {
    gen: (...args) => run("pushat_gen.ts", args),
    tocsin: (...args) => run("main.ts", args),
    read: (name) => Deno.readTextFileSync(join(path, name)),
    write: (name, text) => Deno.writeTextFileSync(join(path, name), text, { mode: 0o644 }),
    mode: (name) => Deno.statSync(join(path, name)).mode & 0o777,
    list: () => [...Deno.readDirSync(path)].map(({ name }) => name).sort(),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

function assertRefused({ code, stdout, stderr }, message) {
  assert.match(stderr, message);
  assert.doesNotMatch(stderr, /file:\/\/|Uncaught/);
  assert.deepEqual({ code, stdout }, { code: 1, stdout: "" });
}

async function requestSignedWith(PrivateJwkStr) {
  let request;
  const app = await PushatRequester.create({
    PrivateJwkStr,
    serviceDid: APP,
    serviceUrl: "https://push.example",
    audience: "did:web:push.example",
    fetch: (url, init) => (request = new Request(url, init), Promise.resolve(Response.json({}))),
  });
  await app.push(PLC, { title: "a", body: "b" });
  return request;
}

Deno.test("pushat-gen writes a private key, and a DID document that verifies what the key signs", async () => {
  using dir = folder();
  const { code, stdout, stderr } = await dir.gen(APP);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  assert.deepEqual(dir.list(), ["did.json", "private.jwk"]);
  assert.equal(dir.mode("private.jwk"), 0o600);
  assert.match(stdout, /https:\/\/app\.example\/\.well-known\/did\.json/);
  const { d } = JSON.parse(dir.read("private.jwk"));
  assert.ok(!stdout.includes(d) && !dir.read("did.json").includes(d));

  const { id, authentication, verificationMethod: [{ publicKeyJwk, ...method }] } = JSON.parse(dir.read("did.json"));
  assert.deepEqual({ id, authentication }, { id: APP, authentication: [`${APP}#pushat`] });
  assert.deepEqual(method, { id: `${APP}#pushat`, type: "JsonWebKey2020", controller: APP });
  const { url, headers } = await requestSignedWith(dir.read("private.jwk"));
  const text = `"@target-uri": ${url}\n"content-digest": ${headers.get("content-digest")}\n` +
    `"@signature-params": ${headers.get("signature-input").replace("pushat=", "")}`;
  const key = createPublicKey({ key: publicKeyJwk, format: "jwk" });
  const signature = Uint8Array.fromBase64(headers.get("signature").split(":")[1]);
  assert.ok(verify("sha512", new TextEncoder().encode(text), { key, dsaEncoding: "ieee-p1363" }, signature));
});

Deno.test("tocsin keygen --jwt writes a key whose tokens its DID document verifies", async () => {
  using dir = folder();
  assert.equal((await dir.tocsin("keygen", "--jwt", APP, "-k", "a/key", "-d", "b/c/doc")).code, 0);
  const resolver = { resolve: () => Promise.resolve(JSON.parse(dir.read("b/c/doc"))) };
  const { issuer } = await new ServiceJwtVerifier({ acceptAudiences: ["did:web:push.example"], resolver })
    .verifyRequest(await requestSignedWith(dir.read("a/key")), { lxm: "win.tomo-x.pushat.pushNotify" });
  assert.equal(issuer, APP);
});

Deno.test("keygen takes its long flags in either spelling", async () => {
  using dir = folder();
  assert.equal((await dir.gen(APP, "--keyOut", "a", "--didOut=b")).code, 0);
  assert.equal((await dir.gen(APP, "--key-out=c", "--did-out", "d")).code, 0);
  assert.deepEqual(dir.list(), ["a", "b", "c", "d"]);
});

Deno.test("keygen replaces a key or a DID document only with --force", async () => {
  for (const name of ["private.jwk", "did.json"]) {
    using dir = folder();
    dir.write(name, "old");
    assertRefused(await dir.gen(APP), new RegExp(`${name}: it already exists.*--force`));
    assert.deepEqual([dir.list(), dir.read(name)], [[name], "old"]);

    assert.equal((await dir.gen(APP, "--force")).code, 0);
    assert.deepEqual(dir.list(), ["did.json", "private.jwk"]);
    assert.match(dir.read(name), /#pushat/);
    assert.equal(dir.mode("private.jwk"), 0o600);
  }
});

Deno.test("keygen leaves nothing behind when the second file cannot be written", async () => {
  using dir = folder();
  dir.write("did.json", "old");
  // A legal name, but too long for the temporary file beside it: the failure comes after the first write.
  assertRefused(await dir.gen(APP, "--force", "-k", "k".repeat(250)), /Cannot write .*kkk: .*another path/);
  assertRefused(await dir.gen(APP, "-d", "new.json", "-k", "did.json/key"), /Cannot write .*key: Not a directory/);
  assertRefused(await dir.gen(APP, "--force", "-k", "."), /it is a folder/);
  assertRefused(await dir.gen(APP, "--force", "-k", "./did.json"), /to one file/);
  assert.deepEqual([dir.list(), dir.read("did.json")], [["did.json"], "old"]);
});

Deno.test("keygen warns that a did:web with a port can never be allowed", async () => {
  using dir = folder();
  const { code, stderr } = await dir.gen("did:web:localhost%3A3000");
  assert.equal(code, 0);
  assert.match(stderr, /port can never be allowed/);
});

Deno.test("keygen refuses a DID that cannot work, and says what to use", async () => {
  using dir = folder();
  for (
    const [did, message] of [
      ["did:web:app.example:bots:one", /with a path.*subdomain/],
      ["did:web:localhost:3000", /port can never be allowed/],
      ["https://App.example/", /Write did:web:app\.example\./],
      ["did:web:https://app.example", /leave out the scheme/],
      ["did:web:App.example", /lower case/],
      [`${APP}#pushat`, /leave out the #fragment/],
      ["did:plc:short", /24 characters/],
      [PLC, /did:web.*getServiceAuth.*--jwt/s],
    ]
  ) assertRefused(await dir.gen(did), message);
  assert.deepEqual(dir.list(), []);
});

Deno.test("keygen --jwt for a did:plc writes only the key, and prints its did:key", async () => {
  using dir = folder();
  const { code, stdout } = await dir.gen(PLC, "--jwt");
  assert.deepEqual([code, dir.list()], [0, ["private.jwk"]]);
  const { publicKeyBytes } = parseDidKey(/did:key:\w+/.exec(stdout)[0]);
  const { x } = JSON.parse(dir.read("private.jwk"));
  assert.deepEqual([...publicKeyBytes.subarray(1)], [...Uint8Array.fromBase64(x, { alphabet: "base64url" })]);
  assert.match(stdout, /Never do this to an account/);
});

Deno.test("a mistake on the command line gets one line, and runs nothing", async () => {
  using dir = folder();
  for (
    const [args, message] of [
      [[], /^Missing command: choose one of .*keygen.*\n$/],
      [["keygn"], /^Unknown command "keygn".*See: tocsin --help\n$/],
      [["--verbose"], /^Unknown option --verbose/],
      [["keygen"], /^Missing argument DID\. See: tocsin keygen --help\n$/],
      [["keygen", APP, "--keyout", "k"], /^Unknown option --keyout/],
      [["keygen", APP, "extra"], /^Unexpected argument "extra"/],
      [["keygen", APP, "-k", "--force"], /^Option -k needs a value/],
      [["keygen", APP, "-k=key"], /after a space/],
      [["keygen", APP, "--force=no"], /^Option --force takes no value/],
    ]
  ) assertRefused(await dir.tocsin(...args), message);
  assert.deepEqual(dir.list(), []);
});

Deno.test("--help and --version work everywhere", async () => {
  using dir = folder();
  for (
    const [run, usage] of [
      [dir.tocsin, /USAGE tocsin .*keygen/],
      [(flag) => dir.tocsin("keygen", flag), /USAGE tocsin keygen .*--keyOut/s],
      [dir.gen, /USAGE pushat-gen .*--keyOut/s],
    ]
  ) {
    const help = await run("--help");
    assert.match(help.stdout, usage);
    assert.equal(help.code, 0);
    assert.deepEqual(await run("--version"), { code: 0, stdout: `${VERSION}\n`, stderr: "" });
  }
});
