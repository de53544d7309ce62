import type { Did } from "@atcute/lexicons";
import { SERVICE_IDS } from "../../auth/authenticator.ts";
import { ALLOW_COLLECTION } from "../../grants/allow_record.ts";
import { DevTocsinDescribeServer, DevTocsinResolveIdentity } from "../../lexicons/index.ts";
import { ROLES } from "../../operations/roles.ts";
import { isLoopbackHost } from "../../platform/address_guard.ts";
import { isRefusal } from "../../platform/errors.ts";
import type { Config } from "../../settings/config.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { addableKinds } from "./targets.ts";

const SERVICE_TYPES = { "#pushat": "PushatService", "#notif_relay": "AtprotoNotificationRelay" };

/** Two clients, so that only the dashboard can ask for the admin methods. */
export const OAUTH_CLIENTS = {
  page: { name: "Tocsin", path: "/", metadataPath: "/oauth-client-metadata.json" },
  admin: { name: "Tocsin dashboard", path: "/admin", metadataPath: "/admin/oauth-client-metadata.json" },
} as const;

/** What anyone may ask, before signing in. */
export function addDiscoveryMethods(xrpc: Xrpc, services: Services): void {
  const { config, dids, names, channels } = services;
  xrpc.add(DevTocsinDescribeServer, "anyone", () => ({
    did: config.serviceDid as Did,
    audience: audienceOf(config),
    vapidPublicKey: channels.devices.vapidPublicKey,
    telegram: channels.telegram.bot !== undefined,
    addableTargets: addableKinds(channels),
    oauth: oauthClient(xrpc, config, "page"),
    adminOauth: oauthClient(xrpc, config, "admin"),
  }));

  xrpc.add(DevTocsinResolveIdentity, "anyone", async ({ identifier }) => {
    const did = await names.didOf(identifier);
    const { pds } = await dids.resolve(did);
    return { did: did as Did, name: await names.nameOf(did), handle: await names.handleOf(did), pds };
  });
}

/** The service's own DID document, with the key that signs its calls to apps. */
export async function serviceDocument({ config: { serviceDid, publicUrl }, serviceKey }: Services): Promise<object> {
  // A database that cannot store a first key must not hide the services, which PDSes need to pass requests on.
  const publicKeyMultibase = await serviceKey.multikey().catch((error) => {
    if (!isRefusal(error, "unavailable")) throw error;
  });
  const key = { id: `${serviceDid}#atproto`, type: "Multikey", controller: serviceDid, publicKeyMultibase };
  return {
    "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
    id: serviceDid,
    verificationMethod: publicKeyMultibase ? [key] : [],
    service: SERVICE_IDS.map((id) => ({ id, type: SERVICE_TYPES[id], serviceEndpoint: publicUrl })),
  };
}

/** The page or the dashboard as a public OAuth client. */
export function oauthClientMetadata(xrpc: Xrpc, config: Config, client: keyof typeof OAUTH_CLIENTS): object {
  const { clientId, redirectUri, scope } = oauthClient(xrpc, config, client);
  return {
    client_id: clientId,
    client_name: OAUTH_CLIENTS[client].name,
    client_uri: config.publicUrl,
    redirect_uris: [redirectUri],
    scope,
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    application_type: "web",
    token_endpoint_auth_method: "none",
    dpop_bound_access_tokens: true,
  };
}

function audienceOf({ serviceDid }: Config): string {
  return serviceDid + SERVICE_IDS[0];
}

function oauthClient(
  xrpc: Xrpc,
  config: Config,
  client: keyof typeof OAUTH_CLIENTS,
): DevTocsinDescribeServer.OauthClient {
  const { path, metadataPath } = OAUTH_CLIENTS[client];
  const methods = client === "admin"
    ? [...ROLES.flatMap((role) => xrpc.methods(role)), "dev.tocsin.getMyRoles"]
    : [...xrpc.methods("user").filter((name) => !name.includes(".atmo.")), "win.tomo-x.pushat.pushNotify"];
  // Naming the audience keeps the page from acting on any other server.
  const rpc = `rpc?${methods.sort().map((name) => `lxm=${name}&`).join("")}aud=${
    encodeURIComponent(audienceOf(config))
  }`;
  const scope = client === "admin" ? `atproto ${rpc}` : `atproto repo:${ALLOW_COLLECTION} ${rpc}`;
  const redirect = new URL(path, config.publicUrl);
  if (!isLoopbackHost(redirect.hostname)) {
    return { clientId: config.publicUrl + metadataPath, redirectUri: redirect.href, scope };
  }
  // A PDS cannot fetch metadata from loopback, so atproto has the client id carry it, and wants an IP address.
  if (redirect.hostname === "localhost") redirect.hostname = "127.0.0.1";
  const clientId = `http://localhost?${new URLSearchParams({ redirect_uri: redirect.href, scope })}`;
  return { clientId, redirectUri: redirect.href, scope };
}
