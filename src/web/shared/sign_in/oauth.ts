import type { Did, Handle } from "@atcute/lexicons";
import {
  AuthorizationError,
  configureOAuth,
  createAuthorizationUrl,
  deleteStoredSession,
  finalizeAuthorization,
  getSession,
  listStoredSessions,
  OAuthUserAgent,
  type Session,
} from "@atcute/oauth-browser-client";
import { attempt, recall, remember } from "../browser.ts";
import { ExplainedError, isXrpcError } from "../errors.ts";
import { resolveIdentity, type ServerDescription } from "../server.ts";
import { language, t } from "../strings/mod.ts";
import { parseIdentifier } from "./identifier.ts";

const LEFT_FROM = "tocsin-left-from";

async function resolveAccount(identifier: string): Promise<{ did: Did; handle: Handle; pds: string }> {
  const { did, handle = "handle.invalid", pds } = await resolveIdentity(identifier).catch((error) => {
    throw isXrpcError(error, "NotFound") ? new ExplainedError(t.signIn.notFound(identifier)) : error;
  });
  if (!pds) throw new ExplainedError(t.signIn.notFound(identifier));
  return { did, handle: handle as Handle, pds };
}

/** Removes damaged OAuth storage. The library trusts it, so one bad value would fail every later sign-in. */
function dropJunk(storageName: string): void {
  for (const store of ["sessions", "states", "dpopNonces"]) {
    const key = `${storageName}:${store}`;
    const isWhole = attempt(() => {
      const items: Record<string, { value: Session }> = JSON.parse(localStorage.getItem(key) ?? "{}");
      return items.constructor === Object &&
        Object.entries(items).every(([did, { value }]) => store !== "sessions" || value.info.sub === did);
    });
    if (!isWhole) localStorage.removeItem(key);
  }
}

/** Must run once, before anything else in this file. A second client on this origin needs its own `storageName`. */
export function setUpOAuth({ clientId, redirectUri }: ServerDescription["oauth"], storageName: string): void {
  dropJunk(storageName);
  configureOAuth({
    storageName,
    metadata: { client_id: clientId, redirect_uri: redirectUri },
    identityResolver: { resolve: resolveAccount },
  });
}

/** Redirects to the person's authorization server. `finishSignIn` later restores the current path. */
export async function startSignIn(typed: string, scope: string): Promise<void> {
  const identifier = parseIdentifier(typed);
  if (!identifier) throw new ExplainedError(t.signIn.malformed);
  const url = await createAuthorizationUrl({
    target: { type: "account", identifier: identifier as Did | Handle },
    scope,
    locale: language,
  });
  // The path is not kept in OAuth's `state`, because that is lost when the person declines.
  remember("sessionStorage", LEFT_FROM, location.pathname + location.search + location.hash);
  location.assign(url);
}

/** Completes a sign-in when the address holds its answer; otherwise resolves to undefined. */
export async function finishSignIn(): Promise<OAuthUserAgent | undefined> {
  const answer = new URLSearchParams(location.hash.slice(1));
  if (!answer.has("state")) return undefined;
  const leftFrom = recall("sessionStorage", LEFT_FROM);
  // The code works once: keep it out of the history, and away from a reload.
  history.replaceState(null, "", location.origin + (leftFrom?.startsWith("/") ? leftFrom : location.pathname));
  remember("sessionStorage", LEFT_FROM, "");
  try {
    const { session } = await finalizeAuthorization(answer);
    for (const did of listStoredSessions()) if (did !== session.info.sub) deleteStoredSession(did);
    return new OAuthUserAgent(session);
  } catch (cause) {
    const declined = cause instanceof AuthorizationError && answer.get("error") === "access_denied";
    throw declined ? new ExplainedError(t.signIn.declined) : new ExplainedError(t.signIn.failed, { cause });
  }
}

/** The sign-in that this browser kept, if any. Needs no network. */
export async function resumeSignIn(): Promise<OAuthUserAgent | undefined> {
  const [did] = listStoredSessions();
  return did && new OAuthUserAgent(await getSession(did, { allowStale: true }));
}
