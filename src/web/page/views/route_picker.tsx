import type { VNode } from "preact";
import { useId, useRef, useState } from "preact/hooks";
import { t } from "../../shared/strings/mod.ts";
import { Confirm } from "../../shared/ui/confirm.tsx";
import { Problem } from "../../shared/ui/states.tsx";
import { Switch } from "../../shared/ui/switch.tsx";
import { describeRoute, leadsNowhere, partFor, partsOf } from "../api/routes.ts";
import type { Target } from "../api/targets.ts";

const SEVERAL = "several";

interface RoutePickerProps {
  label: string;
  hint?: string;
  targets: Target[];
  /** A route, or one of `words`. */
  value: string;
  /** The choices that are no route, such as the one that inherits, each with its text. */
  words: Record<string, string>;
  save(value: string): Promise<void>;
}

/** Each kind of target that the person has, followed by its single ones. */
function choicesAmong(targets: Target[]): string[] {
  const usable = targets.filter(({ verified }) => verified);
  return [
    ...new Set(usable.flatMap((target) => target.kind === "telegram" ? target.kind : [target.kind, partFor(target)])),
  ];
}

function Several(
  { label, targets, value, save, onClose }: Omit<RoutePickerProps, "words"> & { onClose(): void },
): VNode {
  const choices = choicesAmong(targets);
  const [chosen, setChosen] = useState(partsOf(value));
  const isCovered = (part: string) => part.includes(":") && chosen.includes(part.split(":")[0]!);
  const offered = choices.filter((part) => !isCovered(part));
  return (
    <Confirm
      title={label}
      text={t.routes.severalText}
      confirm={t.common.save}
      kind="primary"
      onConfirm={() => save(offered.filter((part) => chosen.includes(part)).join("+") || "inbox")}
      onClose={onClose}
    >
      <div>
        {offered.map((part) => (
          <Switch
            key={part}
            label={describeRoute(part, targets)}
            checked={chosen.includes(part)}
            onChange={(on) => setChosen(on ? [...chosen, part] : chosen.filter((other) => other !== part))}
          />
        ))}
      </div>
    </Confirm>
  );
}

/** Chooses where some notifications go, and saves that at once. If saving fails, it moves back and says why. */
export function RoutePicker({ words, ...props }: RoutePickerProps): VNode {
  const { label, hint, targets, value, save } = props;
  const id = useId();
  const [state, setState] = useState<{ wanted?: string; error?: unknown; several?: boolean }>({});
  const queue = useRef<Promise<unknown>>(Promise.resolve());
  const choices = choicesAmong(targets);
  const route = value in words ? undefined : value;
  const nowhere = leadsNowhere(route, targets);
  const current = route && partsOf(route).length === 0 ? "inbox" : value;

  // Arrow keys make a change for each step, so saves queue up and the last one stands.
  function choose(wanted: string): void {
    if (wanted === SEVERAL) return setState({ several: true });
    setState({ wanted });
    const saving = queue.current = queue.current.then(() => save(wanted)).then(() => undefined, (error) => error);
    saving.then((error) => queue.current === saving && setState(({ several }) => ({ several, error })));
  }

  return (
    <div class="route">
      <div>
        <label for={id} dir="auto">{label}</label>
        {hint && <p id={`${id}-hint`} class="muted small" dir="auto">{hint}</p>}
      </div>
      <select
        id={id}
        value={state.wanted ?? current}
        aria-describedby={hint && `${id}-hint`}
        aria-busy={state.wanted !== undefined}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {[...new Set([...Object.keys(words), "inbox", ...choices, current])].map((choice) => (
          <option key={choice} value={choice}>{words[choice] ?? describeRoute(choice, targets)}</option>
        ))}
        {choices.length > 2 && <option value={SEVERAL}>{t.routes.several}</option>}
      </select>
      {nowhere && <p class="warning small">{t.routes.nowhere}</p>}
      <Problem error={state.error} />
      {state.several && <Several {...props} onClose={() => setState({})} />}
    </div>
  );
}
