import { Client } from "@atcute/client";
import type { Did } from "@atcute/lexicons";
import { withDeadline } from "../browser.ts";
import { ExplainedError } from "../errors.ts";
import { resolveIdentity } from "../server.ts";
import { t } from "../strings/mod.ts";
import { type Errand, LapsedError, type PdsSignIn } from "./pds_sign_in.ts";
import { callWithSession, findSession, type Kind } from "./server_session.ts";

interface AccountOptions {
  kind: Kind;
  pdsSignIn: PdsSignIn;
  /** Called when the server says that the session has ended. */
  onExpired(): void;
}

/** A signed-in person, with a client for their PDS and one for this server. */
export class Account {
  /** Reads need no sign-in there. Wrap a write in `runErrand`. */
  readonly pds: Client = new Client({ handler: (path, init) => withDeadline(this.#callPds(path, init)) });
  readonly server: Client = new Client({ handler: (path, init) => this.#callServer(path, init) });

  #options: AccountOptions;

  constructor(readonly did: Did, options: AccountOptions) {
    this.#options = options;
  }

  /** Does `work`. If the sign-in at the PDS has lapsed, leaves for it, and the page finishes `errand` on its return. */
  async runErrand(errand: Errand, work: () => Promise<void>): Promise<void> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof LapsedError)) throw error;
    }
    const { pdsSignIn } = this.#options;
    const scope = pdsSignIn.client.scope.split(" ").filter((part) => !part.startsWith("rpc:")).join(" ");
    await pdsSignIn.start(this.did, scope, { did: this.did, errand });
    // This page goes on only if the Back button restores it.
    await new Promise((resolve) => addEventListener("pageshow", resolve, { once: true }));
    throw new ExplainedError(t.signIn.declined);
  }

  /** Asks whether the session still holds, and signs out if not. */
  async checkSession(): Promise<void> {
    if (await findSession(this.#options.kind) !== this.did) this.#options.onExpired();
  }

  async #callPds(path: string, init: RequestInit): Promise<Response> {
    if (init.method?.toUpperCase() === "POST") return await this.#options.pdsSignIn.call(this.did, path, init);
    const { pds } = await resolveIdentity(this.did);
    if (!pds) throw new ExplainedError(t.signIn.notFound(this.did));
    return await fetch(new URL(path, pds), { ...init, cache: "no-store" });
  }

  async #callServer(path: string, init: RequestInit): Promise<Response> {
    const response = await callWithSession(this.#options.kind, this.did, path, init);
    if (response.status === 401) this.#options.onExpired();
    return response;
  }
}
