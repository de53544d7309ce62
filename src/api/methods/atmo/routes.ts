import { Buffer } from "node:buffer";
import { isAtprotoDid } from "../../../identity/did.ts";
import { Refusal } from "../../../platform/errors.ts";
import { isObject, parseJson, quote } from "../../../platform/text.ts";
import { readLexicons } from "../../reference/openapi_schema.ts";

/**
 * `/applogin`. An app can get a person's token whenever it likes, so here it signs nobody in. It only fills in the form
 * of the page on which the person allows that app.
 */
export function redirectAppLogin({ url }: Request): Response {
  const query = new URL(url).searchParams;
  const redirect = query.get("redirect") ?? "";
  const app = /^\/apps\/([^/?#]+)/.exec(redirect)?.[1]?.replaceAll(/%3A(?!\d+$)/gi, ":");
  const claims = parseJson(Buffer.from(query.get("token")?.split(".")[1] ?? "", "base64url").toString());
  const handle = isObject(claims) && typeof claims.iss === "string" && isAtprotoDid(claims.iss) && claims.iss;
  const location = app && isAtprotoDid(app)
    ? `/allow?${new URLSearchParams({ app, ...handle && { handle } })}`
    : viewFor(redirect);
  return new Response(null, { status: 303, headers: { location } });
}

/** The part of our page that is most like a path of atmo's, whose settings hold a person's targets. */
function viewFor(path: string): string {
  return path.startsWith("/settings") ? "/#devices" : path.startsWith("/inbox") ? "/#inbox" : "/#apps";
}

/** `/lexicons/NSID`, for every lexicon in `folder`. */
export function createLexiconRoute(folder: URL): (request: Request) => Promise<Response> {
  let lexicons: Awaited<ReturnType<typeof readLexicons>> | undefined;
  return async ({ url }) => {
    const id = new URL(url).pathname.split("/")[2]!.replace(/\.json$/, "");
    const defs = (lexicons ??= await readLexicons(folder)).get(id);
    if (!defs) throw new Refusal("notFound", `There is no lexicon ${quote(id)}: /docs lists them all`);
    return Response.json({ lexicon: 1, id, defs }, { headers: { "cache-control": "public, max-age=3600" } });
  };
}
