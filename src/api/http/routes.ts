import { WEBHOOK_PATH } from "../../channels/telegram/bot.ts";
import { VERSION } from "../../platform/version.ts";
import { OAUTH_CLIENTS, oauthClientMetadata, serviceDocument } from "../methods/discovery.ts";
import { readiness } from "../health.ts";
import { createReference } from "../reference/routes.ts";
import { prometheusMetrics } from "../prometheus.ts";
import type { Services } from "../services.ts";
import { receiveTelegramUpdate } from "../methods/telegram.ts";
import type { Xrpc } from "./xrpc.ts";

/** Answers one request. */
export type Route = (request: Request) => Response | Promise<Response>;

/** The routes beside XRPC and static files, by verb and path. None is rate limited. */
export function createRoutes(xrpc: Xrpc, services: Services, lexicons: URL): Map<string, Route> {
  const { config } = services;
  const reference = createReference(lexicons, { xrpc, config });
  return new Map<string, Route>(Object.entries({
    "GET /health": () => Response.json({ status: "ok", version: VERSION }),
    "GET /ready": () => readiness(services),
    "GET /metrics": (request: Request) => prometheusMetrics(services, request),
    "GET /.well-known/did.json": () => Response.json(serviceDocument(config)),
    [`GET ${OAUTH_CLIENTS.page.metadataPath}`]: () => Response.json(oauthClientMetadata(xrpc, config, "page")),
    [`GET ${OAUTH_CLIENTS.admin.metadataPath}`]: () => Response.json(oauthClientMetadata(xrpc, config, "admin")),
    "GET /openapi.json": reference.json,
    "GET /docs": reference.html,
    [`POST ${WEBHOOK_PATH}`]: (request: Request) => receiveTelegramUpdate(services, request),
  }));
}
