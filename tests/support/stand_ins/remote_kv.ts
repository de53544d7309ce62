// Real remote KV: denokv's own engine and limits, behind a small front that speaks KV Connect to Deno's own client.
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import { kvEnginePath } from "../setup.ts";

/** What `DENO_KV_ACCESS_TOKEN` has to be. */
export const KV_TOKEN = "token-of-the-tests";

/** Starts an empty database. Its `url` is a `KV_PATH`. */
export function startRemoteKv() {
  const engine = createRequire(import.meta.url)(kvEnginePath());
  const id = engine.open(":memory:", true, false);
  const methods = { "/v2/snapshot_read": engine.snapshotRead, "/v2/atomic_write": engine.atomicWrite };
  const stop = new AbortController();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} }, async (request) => {
    if (request.headers.get("authorization") !== `Bearer ${KV_TOKEN}`) {
      return new Response("Invalid access token", { status: 401 });
    }
    const method = methods[new URL(request.url).pathname];
    if (!method) {
      const endpoints = [{ url: "/v2", consistency: "strong" }];
      const expiresAt = new Date(Date.now() + 86_400_000).toISOString();
      return Response.json({ version: 2, databaseId: crypto.randomUUID(), endpoints, token: KV_TOKEN, expiresAt });
    }
    try {
      return new Response(await method(id, Buffer.from(await request.bytes()), false));
    } catch (error) {
      return new Response(error.message, { status: 400 });
    }
  });
  return {
    port: server.addr.port,
    url: `http://127.0.0.1:${server.addr.port}`,
    async [Symbol.asyncDispose]() {
      stop.abort();
      await server.finished;
      engine.close(id, false);
    },
  };
}
