// Stopping has two steps. The server refuses the app at once, so the "no" holds whatever becomes of the page. The record
// is deleted only once the undo has lapsed, so an undo has nothing to restore.
import type { Did } from "@atcute/lexicons";
import { ExplainedError } from "../../../shared/errors.ts";
import type { Account } from "../../../shared/sign_in/account.ts";
import { LapsedError } from "../../../shared/sign_in/pds_sign_in.ts";
import { t } from "../../../shared/strings/mod.ts";
import { offerUndo } from "../../../shared/ui/toast.tsx";
import { type App, setStopped } from "../../api/apps.ts";
import { reportChange } from "../../api/changes.ts";
import { allowApp, revokeGrant, writeGrants } from "../../api/grants.ts";

/** The apps between the two steps, which the list leaves out. */
export const beingStopped: Set<Did> = new Set();

/** Has the server refuse an app, and offers to undo that. */
export async function stopApp(account: Account, { sender, name }: App): Promise<void> {
  await setStopped(account, { sender, stopped: true });
  beingStopped.add(sender);
  const end = (work: () => Promise<void>) => () =>
    work().finally(() => {
      beingStopped.delete(sender);
      return reportChange("apps");
    });
  let isAsked = false;

  /** A timer must not take the person to their PDS, so only their "Try again" does. */
  async function deleteRecord(): Promise<void> {
    if (isAsked) return await revokeGrant(account, sender);
    await writeGrants(account, { kind: "revoke", sender }).catch((error) => {
      isAsked = true;
      throw new ExplainedError((error instanceof LapsedError ? t.standing.needsSignIn : t.standing.notDeleted)(name));
    });
  }

  offerUndo({
    text: t.apps.revoke.done(name),
    undo: end(() => setStopped(account, { sender, stopped: false })),
    commit: end(deleteRecord),
  });
  await reportChange("apps");
}

/** Deletes the record of an app that is off already. */
export async function finishStop(account: Account, sender: Did): Promise<void> {
  await revokeGrant(account, sender);
  await reportChange("apps");
}

/** Turns on an app that is off although its record is there. */
export async function resumeApp(account: Account, { sender, stopped, disconnected }: App): Promise<void> {
  if (stopped) await setStopped(account, { sender, stopped: false });
  if (disconnected) await allowApp(account, sender);
  await reportChange("apps");
}
