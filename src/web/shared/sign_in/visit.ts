// The start-up shared by the page and the dashboard: finish or resume a sign-in, and notice when it expires.
import { useState } from "preact/hooks";
import { attempt } from "../browser.ts";
import { ExplainedError } from "../errors.ts";
import { describeServer, type ServerDescription } from "../server.ts";
import { t } from "../strings/mod.ts";
import { type Resource, useResource } from "../ui/hooks.ts";
import { Account } from "./account.ts";
import { finishSignIn, resumeSignIn, setUpOAuth } from "./oauth.ts";

/** One load of the page or the dashboard. Without an `account`, nobody is signed in. */
export interface Visit {
  server: ServerDescription;
  scope: string;
  account?: Account;
  justSignedIn?: boolean;
  /** Why the last sign-in failed or ended. */
  problem?: unknown;
  /** A message to show after signing out, such as that the account was deleted. */
  farewell?: string;
}

type Client = "oauth" | "adminOauth";

async function beginVisit(client: Client, onExpired: () => void): Promise<Visit | undefined> {
  const server = await describeServer();
  // A sign-in and a subscription belong to one origin, and OAuth returns to 127.0.0.1, never to localhost.
  const { origin } = new URL(server[client].redirectUri);
  if (origin !== location.origin) {
    return void location.replace(origin + location.pathname + location.search + location.hash);
  }
  if (!navigator.cookieEnabled || !attempt(() => localStorage)) throw new ExplainedError(t.errors.storage);

  setUpOAuth(server[client], client === "adminOauth" ? "tocsin-admin" : "atcute-oauth");
  let problem: unknown;
  const note = (error: unknown) => void (problem ??= error);
  const fresh = await finishSignIn().catch(note);
  // Resume even if finishing failed: the Back button can replay an old OAuth answer to someone who is signed in.
  const agent = fresh ?? await resumeSignIn().catch(note);
  const account = agent && new Account(agent, { audience: server.audience, onExpired });
  return { server, scope: server[client].scope, account, justSignedIn: Boolean(fresh), problem };
}

/** Starts a visit as the page's or the dashboard's OAuth client, which sign in separately. `end` signs out. */
export function useVisit(client: Client): Resource<Visit> & { end(farewell?: string): Promise<void> } {
  const [ended, setEnded] = useState<Pick<Visit, "problem" | "farewell">>();
  const visit = useResource(() =>
    beginVisit(client, () => setEnded((ended) => ended ?? { problem: new ExplainedError(t.signIn.expired) }))
  );
  return {
    ...visit,
    value: visit.value && ended ? { ...visit.value, account: undefined, problem: undefined, ...ended } : visit.value,
    async end(farewell) {
      await visit.value?.account?.signOut();
      setEnded({ farewell });
    },
  };
}
