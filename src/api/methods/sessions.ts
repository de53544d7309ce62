import { beginSession, endSession, findSession, listSessions, type SessionKind } from "../../auth/sessions.ts";
import { readRepository } from "../../grants/index/grant_index.ts";
import {
  DevTocsinCreateAdminSession,
  DevTocsinCreateSession,
  type DevTocsinDefs,
  DevTocsinDeleteSession,
  DevTocsinGetSession,
  DevTocsinListSessions,
} from "../../lexicons/index.ts";
import { toDatetime } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import type { Store } from "../../storage/store.ts";
import type { Call } from "../http/admission.ts";
import { readSessionClaim, sessionCookie, sessionToken, useSession } from "../http/session_cookie.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";
import { syncInBackground } from "./grants.ts";

/** Trading a service token for a session, and seeing and ending sessions. */
export function addSessionMethods(xrpc: Xrpc, services: Services): void {
  const { store, clock, sync, config: { publicUrl } } = services;
  const withCookie = (body: object, kind: SessionKind, token?: string): Response =>
    Response.json(body, { headers: { "set-cookie": sessionCookie(publicUrl, kind, token) } });

  async function begin(
    kind: SessionKind,
    name: string | undefined,
    { caller: { did }, request }: Call,
  ): Promise<Response> {
    const isInactive = async (): Promise<boolean> => !!(await readRepository(store, did)).value?.inactive;
    // The event that reactivated the account may have been lost. For anyone else, a sync makes its events count.
    if (await isInactive()) await sync.sync(did, { rank: "person", requester: did });
    else syncInBackground(services, did);
    if (await isInactive()) {
      throw new Refusal("forbidden", `The account ${did} is not active: reactivate it at its PDS`);
    }
    const replaced = await findSession(store, sessionToken(request.headers, publicUrl, kind) ?? "");
    if (replaced) await endSession(store, replaced);
    return withCookie({ did }, kind, await beginSession({ store, clock }, { did, kind, name }));
  }
  xrpc.add(DevTocsinCreateSession, "user", ({ name }, call) => begin("page", name, call));
  xrpc.add(DevTocsinCreateAdminSession, "user", ({ name }, call) => begin("admin", name, call));

  xrpc.add(DevTocsinGetSession, "anyone", async (_, { request: { headers } }) => {
    const claim = readSessionClaim(headers, publicUrl);
    const session = claim && await useSession(services, headers, claim);
    // The cookie is set again, so that it outlasts any session that is in use.
    return session
      ? withCookie({ did: session.did }, session.kind, sessionToken(headers, publicUrl, session.kind))
      : {};
  });

  xrpc.add(DevTocsinListSessions, "user", async (_, { caller }) => ({
    sessions: await describeSessions(store, caller.did, caller.session?.id),
  }));

  xrpc.add(DevTocsinDeleteSession, "user", async ({ id }, { caller: { did, session } }) => {
    id ??= session?.id;
    if (id === undefined) throw new Refusal("invalid", "A service token has no session of its own: add id");
    await endSession(store, { did, id });
    return id === session?.id ? withCookie({}, session.kind) : {};
  });
}

/** A person's sessions, as they are shown to that person. */
export async function describeSessions(store: Store, did: string, current?: string): Promise<DevTocsinDefs.Session[]> {
  return (await listSessions(store, did)).map(({ id, kind, name, createdAt, usedAt }) => (
    { id, kind, name, createdAt: toDatetime(createdAt), usedAt: toDatetime(usedAt), current: id === current }
  ));
}
