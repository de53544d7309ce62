// Runs the reference PDS and PLC server on Node 22, prints their URLs as a line of JSON, and ends when stdin closes.
import { randomBytes } from "node:crypto";
import dns from "node:dns/promises";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import plcServer from "@did-plc/server";

// `release` is a folder with another release installed. `standIns` maps public host names to loopback URLs.
const { release, hostname = "localhost", standIns = {} } = JSON.parse(process.argv[2] ?? "{}");
const { PDS, envToCfg, envToSecrets } = release
  ? createRequire(join(release, "package.json"))("@atproto/pds")
  : await import("@atproto/pds");

const directory = mkdtempSync(join(tmpdir(), "tocsin-pds-"));
process.on("exit", () => rmSync(directory, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit());
// The pipe closes however the parent dies, SIGKILL included.
process.stdin.on("close", () => process.exit()).resume();

// The PDS looks up any handle or did:web it is asked about. Those lookups must not leave the machine.
const realFetch = globalThis.fetch;
globalThis.fetch = (input, init) => {
  const { hostname, pathname } = new URL(input.url ?? input);
  if (Object.hasOwn(standIns, hostname)) return realFetch(standIns[hostname] + pathname);
  if (hostname === "localhost" || hostname === "127.0.0.1") return realFetch(input, init);
  return Promise.reject(new TypeError(`Cannot fetch from ${hostname}: the test PDS reaches loopback only`));
};
dns.resolveTxt = (name) => Promise.reject(new Error(`Cannot look up ${name}: the test PDS reaches loopback only`));

const plcListener = await reservePort();
const plcUrl = `http://127.0.0.1:${plcListener.address().port}`;
await startOn(plcListener, plcServer.PlcServer.create({ db: plcServer.Database.mock() }));

const pdsListener = await reservePort();
const env = {
  devMode: true,
  port: pdsListener.address().port,
  hostname,
  dataDirectory: directory,
  blobstoreDiskLocation: join(directory, "blobs"),
  adminPassword: randomBytes(16).toString("hex"),
  jwtSecret: randomBytes(32).toString("hex"),
  plcRotationKeyK256PrivateKeyHex: randomBytes(32).toString("hex"),
  serviceHandleDomains: [".test"],
  didPlcUrl: plcUrl,
  inviteRequired: false,
  rateLimitsEnabled: false,
  disableSsrfProtection: true,
  // An AppView must be named. The PLC server answers 404 for it.
  bskyAppViewUrl: plcUrl,
  bskyAppViewDid: "did:web:appview.invalid",
};
await startOn(pdsListener, await PDS.create(envToCfg(env), envToSecrets(env)));
console.log(JSON.stringify({ url: `http://localhost:${env.port}`, plcUrl }));

async function reservePort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  return listener;
}

/** Left alone, both servers listen on every interface, and the PDS has to know its port before it is bound. */
function startOn(listener, service) {
  const listen = service.app.listen.bind(service.app);
  service.app.listen = () => listen(listener);
  return service.start();
}
