import { VERSION } from "../../platform/version.ts";
import { readiness } from "../health.ts";
import { createLexiconRoute, redirectAppLogin } from "../methods/atmo/routes.ts";
import { OAUTH_CLIENTS, oauthClientMetadata, serviceDocument } from "../methods/discovery.ts";
import { prometheusMetrics } from "../prometheus.ts";
import { createReference } from "../reference/routes.ts";
import type { Services } from "../services.ts";
import { readBody } from "./request_body.ts";
import type { Xrpc } from "./xrpc.ts";

/** Answers one request. */
export type Route = (request: Request) => Response | Promise<Response>;

/** The routes beside XRPC and static files, by verb and path. None is rate limited. */
export function createRoutes(xrpc: Xrpc, services: Services, lexicons: URL): Map<string, Route> {
  const { config, channels, clock } = services;
  const ofChannels = Object.values(channels).flatMap(({ routes = {} }) => Object.entries(routes))
    .map(([name, route]) => [name, (request: Request) => route(request, () => readBody(request, clock))]);
  const reference = createReference(lexicons, { xrpc, config });
  return new Map<string, Route>(Object.entries({
    "GET /health": () => Response.json({ status: "ok", version: VERSION }),
    "GET /ready": () => readiness(services),
    "GET /metrics": (request: Request) => prometheusMetrics(services, request),
    "GET /.well-known/did.json": () => Response.json(serviceDocument(config)),
    [`GET ${OAUTH_CLIENTS.page.metadataPath}`]: () => Response.json(oauthClientMetadata(xrpc, config, "page")),
    [`GET ${OAUTH_CLIENTS.admin.metadataPath}`]: () => Response.json(oauthClientMetadata(xrpc, config, "admin")),
    "GET /xrpc/_health": () => Response.json({ status: "ok" }),
    "GET /applogin": redirectAppLogin,
    "GET /lexicons/*": createLexiconRoute(lexicons),
    "GET /openapi.json": reference.json,
    "GET /docs": reference.html,
    ...Object.fromEntries(ofChannels),
  }));
}
