import type {} from "@atcute/atproto";
import { Client, ok } from "@atcute/client";
import type { Did, Nsid } from "@atcute/lexicons";
import { deleteStoredSession, type OAuthUserAgent, TokenRefreshError } from "@atcute/oauth-browser-client";

// A service token lasts 60 s unless an expiry is asked for, and asking would depend on this device's clock.
const TOKEN_REUSE_MS = 45_000;

// The server takes the same token with the same body for a repeat, and would drop a second test notification.
const NEEDS_FRESH_TOKEN = "win.tomo-x.pushat.pushNotify";

const DEADLINE_MS = 30_000;
const SIGN_OUT_DEADLINE_MS = 3000;

/** Rejects after `ms`: a browser's fetch can hang for minutes, and a confirmation dialog cannot close meanwhile. */
function withDeadline<Value>(answer: Promise<Value>, ms = DEADLINE_MS): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new TypeError("No answer came in time")), ms);
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** A signed-in person, with a client for their PDS and one for this server. */
export class Account {
  readonly did: Did;
  readonly pds: Client = new Client({ handler: (path, init) => withDeadline(this.#callPds(path, init)) });
  readonly server: Client = new Client({ handler: (path, init) => withDeadline(this.#callServer(path, init)) });

  #agent: OAuthUserAgent;
  #audience: string;
  #onExpired: () => void;
  #tokens = new Map<string, { token: string; reuseUntil: number }>();

  constructor(agent: OAuthUserAgent, { audience, onExpired }: { audience: string; onExpired: () => void }) {
    this.did = agent.sub;
    this.#agent = agent;
    this.#audience = audience;
    this.#onExpired = onExpired;
  }

  /** Forgets the sign-in here, and revokes it at the PDS if that can be reached. */
  async signOut(): Promise<void> {
    await withDeadline(this.#agent.signOut(), SIGN_OUT_DEADLINE_MS).catch(() => {});
    // The agent deletes the stored session only once the PDS has answered, which it may never do.
    deleteStoredSession(this.did);
  }

  /** A service token for one method of this server. */
  async tokenFor(lxm: Nsid): Promise<string> {
    const cached = this.#tokens.get(lxm);
    if (cached && cached.reuseUntil > Date.now()) return cached.token;
    const reuseUntil = Date.now() + TOKEN_REUSE_MS;
    const params = { aud: this.#audience as Did, lxm };
    const { token } = await ok(this.pds.get("com.atproto.server.getServiceAuth", { params }));
    if (lxm !== NEEDS_FRESH_TOKEN) this.#tokens.set(lxm, { token, reuseUntil });
    return token;
  }

  async #callPds(path: string, init: RequestInit): Promise<Response> {
    try {
      // Refreshing first tells a revoked sign-in from an outage; the agent would answer 401 to both.
      await this.#agent.getSession();
    } catch (error) {
      if (error instanceof TokenRefreshError) this.#expire();
      throw error;
    }
    const response = await this.#agent.handle(path, init);
    // 403 is a missing scope: the sign-in is older than a method that the page now calls.
    if (response.status === 401 || response.status === 403) this.#expire();
    return response;
  }

  async #callServer(path: string, init: RequestInit): Promise<Response> {
    const method = new URL(path, location.origin).pathname.slice("/xrpc/".length) as Nsid;
    const headers = new Headers(init.headers);
    headers.set("authorization", `Bearer ${await this.tokenFor(method)}`);
    const response = await fetch(path, { ...init, headers });
    if (response.status === 401) this.#tokens.delete(method);
    return response;
  }

  #expire(): void {
    deleteStoredSession(this.did);
    this.#onExpired();
  }
}
