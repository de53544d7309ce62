import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Account } from "../../shared/sign_in/account.ts";
import type { Errand } from "../../shared/sign_in/pds_sign_in.ts";
import { t } from "../../shared/strings/mod.ts";
import { Button } from "../../shared/ui/button.tsx";
import { useResource } from "../../shared/ui/hooks.ts";
import { Page } from "../../shared/ui/layout.tsx";
import { Pending, Problem } from "../../shared/ui/states.tsx";
import { blockApp } from "../api/apps.ts";
import { writeGrants } from "../api/grants.ts";
import type { Session } from "../session.ts";

interface FinishProps extends Pick<Session, "account" | "end"> {
  errand?: Errand;
  /** Why the person came back from their PDS with nothing. */
  problem?: unknown;
  children: (finished?: Errand) => VNode;
}

async function finish(account: Account, errand: Errand, end: Session["end"]): Promise<Errand> {
  await writeGrants(account, errand);
  // That page says that allowing lifts a block.
  if (errand.kind === "allow" && location.pathname === "/allow") {
    await blockApp(account, { sender: errand.sender as Account["did"], blocked: false });
  }
  if (errand.kind === "deleteAccount") {
    await ok(account.server.post("dev.tocsin.deleteAccount", { input: {} }));
    await end(t.data.deleted);
  }
  return errand;
}

/** Finishes what the person left for their PDS to do, or says why it is not done. Then shows its children. */
export function FinishErrand({ account, end, errand, problem, children }: FinishProps): VNode {
  const finished = useResource(async () => errand && await finish(account, errand, end));
  const [dismissed, setDismissed] = useState(false);
  if (dismissed || finished.value || !(errand || problem)) return children(finished.value);
  return (
    <Page>
      <h1>{problem || finished.error ? t.signIn.unfinished : t.signIn.finishing}</h1>
      <div class="card stack">
        {errand ? <Pending resource={finished} /> : <Problem error={problem} />}
        {Boolean(problem || finished.error) && (
          <Button onClick={() => setDismissed(true)}>{errand ? t.common.cancel : t.signIn.goOn}</Button>
        )}
      </div>
    </Page>
  );
}
