import type { Config } from "../../settings/config.ts";
import type { Xrpc } from "../http/xrpc.ts";
import { renderDocsPage } from "./docs_page.ts";
import { createOpenApi } from "./openapi.ts";

/** Answers /openapi.json and /docs. Both are made on the first request, so that a cold start does not pay for them. */
export function createReference(
  lexicons: URL,
  server: { xrpc: Xrpc; config: Config },
): Record<"json" | "html", () => Promise<Response>> {
  let texts: Promise<{ json: string; html: string }> | undefined;
  const load = () =>
    texts ??= createOpenApi(lexicons, server)
      .then((api) => ({ json: JSON.stringify(api), html: renderDocsPage(api) }))
      .catch((error) => {
        texts = undefined;
        throw error;
      });
  return {
    json: async () => new Response((await load()).json, { headers: { "content-type": "application/json" } }),
    html: async () => new Response((await load()).html, { headers: { "content-type": "text/html; charset=utf-8" } }),
  };
}
