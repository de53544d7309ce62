import type { VNode } from "preact";
import { useState } from "preact/hooks";

const HUES = 12;

interface MonogramProps {
  /** The verified name, which must be shown beside it: any app can copy another's picture. */
  name: string;
  /** A picture on this server, shown in place of the letter if it loads. */
  picture?: string;
}

function hueOf(name: string): number {
  const hash = [...name].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)!) % 65_521, 0);
  return hash % HUES * 360 / HUES;
}

/** An app's icon, or else its initial on a colour that its name decides. It is decoration to a screen reader. */
export function Monogram({ name, picture }: MonogramProps): VNode {
  const [failed, setFailed] = useState<string>();
  const initial = name.startsWith("did:") ? "?" : [...name.replace(/^(www|app|api|push|notify)\.(?=.*\.)/, "")][0];
  return (
    <span class="monogram" aria-hidden="true" data-initial={initial} style={{ "--hue": `${hueOf(name)}` }}>
      {picture && picture !== failed && <img src={picture} alt="" loading="lazy" onError={() => setFailed(picture)} />}
    </span>
  );
}
