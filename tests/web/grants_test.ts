import assert from "node:assert/strict";
import { Client } from "@atcute/client";

// The page's strings look at the document as they load.
globalThis.document = { documentElement: { dataset: { language: "en" } } };
const { readGrant } = await import("../../src/web/page/api/grants.ts");
delete globalThis.document;

Deno.test("Where a PDS fails for a missing record, the page asks the listing, past an empty page", async () => {
  const record = { uri: "at://did:plc:a/win.tomo-x.pushat.allow/did:web:app.example", value: { config: {} } };
  const pages = [{ records: [], cursor: "1" }, { records: [record], cursor: "2" }, { records: [], cursor: "2" }];
  const handler = (path) =>
    path.includes("getRecord")
      ? Response.json({ error: "InternalServerError" }, { status: 500 })
      : Response.json(pages[new URL(path, "http://pds").searchParams.get("cursor") ?? 0]);
  const account = { did: "did:plc:a", pds: new Client({ handler }) };
  assert.deepEqual(await readGrant(account, "did:web:app.example"), record);
  assert.equal(await readGrant(account, "did:web:other.example"), undefined);
});
