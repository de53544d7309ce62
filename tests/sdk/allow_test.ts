import assert from "node:assert/strict";
import { PushatRequesterClient } from "../../src/sdk/mod.ts";

const APP = "did:web:app.example";
const USER = "did:plc:aaaaaaaaaaaaaaaaaaaaaaaa";
const COLLECTION = "win.tomo-x.pushat.allow";

function answering(answer) {
  return new PushatRequesterClient({ did: USER, fetchHandler: () => Promise.resolve(answer()) }, APP);
}

Deno.test("an outage throws, and is never reported as not allowed", async () => {
  for (
    const [answer, error] of [
      [() => Promise.reject(new TypeError("fetch failed")), "NetworkError"],
      [() => new Response("Bad gateway", { status: 502 }), "InvalidResponse"],
      [() => new Response("<html>"), "InvalidResponse"],
      [() => Response.json({ error: "InternalServerError" }, { status: 500 }), "InternalServerError"],
      [() => Response.json({ error: "ExpiredToken" }, { status: 400 }), "ExpiredToken"],
    ]
  ) {
    for (const method of ["isAllowed", "getConfig", "allow", "disallow"]) {
      await assert.rejects(answering(answer)[method](), { error });
    }
  }
});

Deno.test("only disallow takes an empty answer for a success", async () => {
  assert.equal(await answering(() => new Response("")).disallow(), undefined);
  await assert.rejects(answering(() => new Response("")).isAllowed(), { error: "InvalidResponse" });
  await assert.rejects(answering(() => Response.json({})).isAllowed(), /holds no record/);
});

Deno.test("a session or an app that cannot work is refused at once", () => {
  const session = { did: USER, fetchHandler() {} };
  assert.throws(() => new PushatRequesterClient(undefined, APP), /Login required/);
  assert.throws(() => new PushatRequesterClient({ did: USER, handle: "alice.test" }, APP), /no fetchHandler or handle/);
  assert.throws(() => new PushatRequesterClient(session, `${APP}#pushat`), /not a DID.*no #fragment/);
  assert.throws(() => new PushatRequesterClient(session, "did:web:localhost%3A3000"), /did:web with no port/);
});

Deno.test("where a PDS fails for a missing record, only a whole listing without it means not allowed", async () => {
  const clientOf = (...pages) => {
    const fetchHandler = (path) => {
      if (path.includes("getRecord")) return Response.json({ error: "AuthRequired" }, { status: 401 });
      return Response.json(pages[new URL(path, "http://pds").searchParams.get("cursor") ?? 0]);
    };
    return new PushatRequesterClient({ did: USER, fetchHandler: (path) => Promise.resolve(fetchHandler(path)) }, APP);
  };
  const pageOf = (app) => ({ records: [{ uri: `at://${USER}/${COLLECTION}/${app}` }] });
  const empty = { records: [], cursor: "1" };
  assert.equal(await clientOf(empty, pageOf("did:web:other.example")).isAllowed(), false);
  await assert.rejects(clientOf(empty, pageOf(APP)).isAllowed(), { status: 401 });
  await assert.rejects(clientOf(empty, {}).isAllowed(), { status: 401 });
});
