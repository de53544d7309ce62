import type { VNode } from "preact";
import type { Account } from "../../../shared/sign_in/account.ts";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { Icon } from "../../../shared/ui/icon.tsx";
import { SavedSwitch } from "../../../shared/ui/switch.tsx";
import { type App, muteApp } from "../../api/apps.ts";

/** What the person can do to an app. Each needs a confirmation. */
export type Measure = "revoke" | "block" | "unblock";

interface AppRowProps {
  account: Account;
  app: App;
  onChanged: () => Promise<void>;
  onAsk: (measure: Measure) => void;
}

function describe({ blocked, muted, recent, categories }: App): string {
  if (blocked) return t.apps.isBlocked;
  const muting = muted ? t.apps.isMuted : categories.some(({ muted }) => muted) && t.apps.isPartlyMuted;
  return [muting, t.apps.recent(recent)].filter(Boolean).join(" · ");
}

/** One app, which opens to show its controls. */
export function AppRow({ account, app, onChanged, onAsk }: AppRowProps): VNode {
  const { sender, name, allowed, blocked, muted, categories } = app;
  const mute = (category?: string) => (muted: boolean) => muteApp(account, { sender, muted, category }).then(onChanged);
  const measures: Measure[] = [...allowed ? ["revoke" as const] : [], blocked ? "unblock" : "block"];

  return (
    <li>
      <details class="app">
        <summary class="row">
          <span class="tile">
            <Icon name={blocked || muted ? "bellOff" : "bell"} />
          </span>
          <span class="row-text">
            <span class="name">{name === sender ? t.apps.unnamed : name}</span>
            {name === sender && <span class="muted small">{sender}</span>}
            <span class="muted small">{describe(app)}</span>
          </span>
          <Icon name="chevron" />
        </summary>
        <div class="stack">
          {!blocked && <SavedSwitch label={t.apps.mute} hint={t.apps.muteHint} checked={muted} save={mute()} />}
          {!blocked && !muted && categories.length > 0 && (
            <fieldset>
              <legend class="muted small">{t.apps.categories}</legend>
              {categories.map(({ name, muted }) => (
                <SavedSwitch key={name} label={t.apps.muteCategory(name)} checked={muted} save={mute(name)} />
              ))}
            </fieldset>
          )}
          <div class="actions">
            {measures.map((measure) => (
              <Button
                key={measure}
                label={t.apps[measure].label(name)}
                onClick={() => onAsk(measure)}
              >
                {t.apps[measure].button}
              </Button>
            ))}
          </div>
        </div>
      </details>
    </li>
  );
}
