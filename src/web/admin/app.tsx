import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { useEffect, useMemo } from "preact/hooks";
import type { Account } from "../shared/sign_in/account.ts";
import { SignInForm } from "../shared/sign_in/sign_in.tsx";
import { useVisit } from "../shared/sign_in/visit.ts";
import { t } from "../shared/strings/mod.ts";
import { Button } from "../shared/ui/button.tsx";
import { useAction } from "../shared/ui/hooks.ts";
import { Page } from "../shared/ui/layout.tsx";
import { Pending, PendingView } from "../shared/ui/states.tsx";
import { createClient } from "./api.ts";
import { Dashboard } from "./dashboard.tsx";
import { usePolled } from "./polling.ts";

function NoRole({ did, check }: { did: string; check: () => Promise<void> }): VNode {
  const checking = useAction(check);
  return (
    <>
      <h1>This account has no role</h1>
      <div class="card stack">
        <p>
          You are signed in as <code>{did}</code>. An admin can give you a role under Users.
        </p>
        <p>If you run this server, make yourself an admin there:</p>
        <pre><code>tocsin role assign {did} admin</code></pre>
        <p>
          Or add your DID to the setting <code>ADMIN_DIDS</code>, and restart.
        </p>
        <Button busy={checking.busy} onClick={checking.run}>Check again</Button>
      </div>
    </>
  );
}

function SignedIn({ account, onEnd }: { account: Account; onEnd: () => Promise<void> }): VNode {
  const roles = usePolled(async () => (await ok(account.server.get("dev.tocsin.getMyRoles"))).roles, { everyMs: 0 });
  const client = useMemo(() => createClient(account, { onForbidden: roles.reload }), []);
  const signOut = useAction(onEnd);
  useEffect(() => () => void (document.title = "Tocsin dashboard"), []);

  const menu = <Button kind="quiet" busy={signOut.busy} onClick={signOut.run}>{t.common.signOut}</Button>;
  if (roles.value?.length) {
    return <Dashboard did={account.did} client={client} roles={roles.value} reloadRoles={roles.reload} menu={menu} />;
  }
  return (
    <Page menu={menu}>
      {roles.value ? <NoRole did={account.did} check={roles.reload} /> : <PendingView resource={roles} />}
    </Page>
  );
}

/** Signs the operator in, apart from any sign-in to the main page. */
export function App(): VNode {
  const visit = useVisit("admin");
  if (visit.value?.account) return <SignedIn account={visit.value.account} onEnd={visit.end} />;
  return (
    <Page>
      <div class="intro">
        <h1>Dashboard</h1>
        <p class="muted">For the people who run this server. Sign in with an account that has a role here.</p>
      </div>
      {visit.value ? <SignInForm {...visit.value} /> : <Pending resource={visit} />}
    </Page>
  );
}
