import type { VNode } from "preact";
import { t } from "../../shared/strings/mod.ts";
import { Icon } from "../../shared/ui/icon.tsx";

/** Shows an app's verified name, which it cannot fake. For an app without one, `name` is its DID. */
export function VerifiedName({ did, name }: { did: string; name: string }): VNode {
  const unnamed = name === did;
  return (
    <div class="identity">
      <span class={unnamed ? "tile large doubtful" : "tile large"}>
        <Icon name={unnamed ? "warning" : "verified"} />
      </span>
      <div>
        <p class="name">{unnamed ? t.apps.unnamed : name}</p>
        <p class="muted small">{unnamed ? did : t.apps.verified}</p>
      </div>
    </div>
  );
}
