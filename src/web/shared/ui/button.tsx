import type { ComponentChildren, VNode } from "preact";
import { Icon, type IconName } from "./icon.tsx";

interface ButtonProps {
  kind?: "primary" | "secondary" | "danger" | "quiet";
  type?: "button" | "submit";
  /** Read out in place of the text, where several buttons share one. */
  label?: string;
  lang?: string;
  busy?: boolean;
  disabled?: boolean;
  onClick?: () => void;
  children: ComponentChildren;
}

/** A button. A busy one is not `disabled`, which would throw the keyboard's focus away. */
export function Button({ kind = "secondary", type = "button", label, busy, ...rest }: ButtonProps): VNode {
  return <button type={type} class={`button ${kind}`} aria-label={label} aria-disabled={busy} {...rest} />;
}

/** A button that shows only an icon. `hint` is its tooltip, and `label` also says what it acts on. */
export function IconButton(
  { icon, hint, label, onClick }: { icon: IconName; hint: string; label: string; onClick: () => void },
): VNode {
  return (
    <button type="button" class="button quiet square" title={hint} aria-label={label} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}
