import type { VNode } from "preact";
import { t } from "../../shared/strings/mod.ts";
import { Icon } from "../../shared/ui/icon.tsx";

/** Who is asking, by the only name that an app cannot make up. Without one, `name` is the DID. */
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
