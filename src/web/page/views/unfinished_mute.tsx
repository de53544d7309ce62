import type { Did } from "@atcute/lexicons";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { resolveIdentity } from "../../shared/server.ts";
import type { Account } from "../../shared/sign_in/account.ts";
import { t } from "../../shared/strings/mod.ts";
import { Button } from "../../shared/ui/button.tsx";
import { useAction, useResource } from "../../shared/ui/hooks.ts";
import { Problem } from "../../shared/ui/states.tsx";
import { muteApp } from "../api/apps.ts";

/** Offers the mute that a notification's button could not make. It asks first, since anyone can write such a link. */
export function UnfinishedMute({ account, onMuted }: { account: Account; onMuted: () => unknown }): VNode | null {
  const [query] = useState(() => new URLSearchParams(location.search));
  const [sender, recipient] = [query.get("mute"), query.get("for")];
  const isWanted = [sender, recipient].every((did) => /^did:(plc|web):[\w.%-]+$/.test(did ?? ""));
  const nameOf = (did: string) => resolveIdentity(did).then(({ name }) => name, () => did);
  const names = useResource(() => Promise.all(isWanted ? [nameOf(sender!), nameOf(recipient!)] : []));
  const mute = useAction(async () => {
    await muteApp(account, { sender: sender as Did, muted: true });
    history.replaceState(history.state, "", `/${location.hash}`);
    await onMuted();
  });

  const [app, owner] = names.value ?? [];
  if (!app || !owner) return null;
  const { ask, otherAccount, button, done } = t.unfinishedMute;
  const isOwn = recipient === account.did;
  return (
    <div id="unfinished-mute" class="card stack">
      <p role="alert">{isOwn ? (mute.done ? done : ask)(app) : otherAccount(app, owner)}</p>
      <Problem error={mute.error} />
      {isOwn && !mute.done && <Button kind="primary" busy={mute.busy} onClick={mute.run}>{button(app)}</Button>}
    </div>
  );
}
