import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { useAction } from "./hooks.ts";
import { Problem } from "./states.tsx";

interface SwitchProps {
  label: string;
  hint?: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
}

/** A choice between on and off. */
export function Switch({ label, hint, checked, onChange }: SwitchProps): VNode {
  const id = useId();

  // On a checkbox, Enter would submit the form around it, which may be the one that deletes the account.
  function toggleOnEnter(event: KeyboardEvent): void {
    if (event.key !== "Enter") return;
    event.preventDefault();
    if (!event.repeat) onChange(!checked);
  }

  return (
    <div class="switch">
      <div>
        <label for={id}>
          <bdi>{label}</bdi>
        </label>
        {hint && <p id={`${id}-hint`} class="muted small">{hint}</p>}
      </div>
      <input
        id={id}
        type="checkbox"
        role="switch"
        checked={checked}
        aria-describedby={hint && `${id}-hint`}
        onKeyDown={toggleOnEnter}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
    </div>
  );
}

/** A switch that moves at once and saves. If saving fails, it moves back and says why. */
export function SavedSwitch(
  { checked, save, ...text }: Omit<SwitchProps, "onChange"> & { save: (checked: boolean) => Promise<void> },
): VNode {
  const [wanted, setWanted] = useState(checked);
  const saving = useAction(() => {
    setWanted(!checked);
    return save(!checked);
  });
  return (
    <>
      <Switch {...text} checked={saving.busy ? wanted : checked} onChange={saving.run} />
      <Problem error={saving.error} />
    </>
  );
}
