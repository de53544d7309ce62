import type { VNode } from "preact";
import type { Account } from "../../../shared/sign_in/account.ts";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { DeliberateButton } from "../../../shared/ui/deliberate_button.tsx";
import { useAction } from "../../../shared/ui/hooks.ts";
import { Problem } from "../../../shared/ui/states.tsx";
import { denyRequest, type PermissionRequest } from "../../api/apps.ts";
import { allowApp } from "../../api/grants.ts";
import { VerifiedName } from "../verified_name.tsx";

interface RequestProps {
  account: Account;
  request: PermissionRequest;
  onAnswered: (news: string) => Promise<void>;
  onBlock: () => void;
}

/** A permission request. The app's own text is marked as unverified, and set apart from its verified name. */
export function Request({ account, request, onAnswered, onBlock }: RequestProps): VNode {
  const { id, senderDid, senderName, title, description } = request;
  const allow = useAction(() => allowApp(account, senderDid).then(() => onAnswered(t.apps.allowed(senderName))));
  const deny = useAction(() => denyRequest(account, id).then(() => onAnswered(t.requests.denied(senderName))));

  return (
    <li class="card stack">
      <VerifiedName did={senderDid} name={senderName} />
      <figure class="claim">
        <figcaption class="muted small">{t.requests.unverified}</figcaption>
        <p dir="auto">{title}</p>
        {description && <p dir="auto" class="muted">{description}</p>}
      </figure>
      <p class="muted small">{t.allow.isPublic}</p>
      <Problem error={allow.error ?? deny.error} />
      <div class="actions">
        <DeliberateButton label={t.requests.allowLabel(senderName)} busy={allow.busy} onClick={allow.run}>
          {t.allow.allow}
        </DeliberateButton>
        <Button label={t.requests.denyLabel(senderName)} busy={deny.busy} disabled={allow.busy} onClick={deny.run}>
          {t.requests.deny}
        </Button>
        <Button kind="quiet" label={t.apps.block.label(senderName)} onClick={onBlock}>{t.apps.block.button}</Button>
      </div>
    </li>
  );
}
