import type { VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { Button } from "../../shared/ui/button.tsx";
import { useAction } from "../../shared/ui/hooks.ts";
import { type Role, type Task, useOperator } from "../operator.ts";

interface TaskButtonProps extends Task {
  needs: Role;
  /** Read out in place of the text, where several buttons share one. */
  label?: string;
  children: string;
}

/** A button for a task. It is not there for an operator who lacks the role. */
export function TaskButton({ needs, label, children, ...task }: TaskButtonProps): VNode | null {
  const { may, perform } = useOperator();
  const action = useAction(() => perform(task));
  return may(needs) ? <Button label={label} busy={action.busy} onClick={action.run}>{children}</Button> : null;
}

interface SelectProps {
  name: string;
  label: string;
  value: string;
  /** Each value, and its text. */
  options: [string, string][];
  onChange(value: string): void;
}

/** A choice from a list. */
export function Select({ name, label, value, options, onChange }: SelectProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select id={id} name={name} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {options.map(([value, text]) => <option key={value} value={value}>{text}</option>)}
      </select>
    </div>
  );
}

interface TextFieldProps {
  name: string;
  label: string;
  placeholder: string;
  /** What the field holds until someone types. */
  value?: string;
  required?: boolean;
}

/** A field for a handle, a DID or a URL. Its form reads it, so a redraw never undoes typing. */
export function TextField({ label, value = "", ...rest }: TextFieldProps): VNode {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => void (input.current!.value = value), [value]);
  return (
    <div class="field wide">
      <label for={id}>{label}</label>
      <input ref={input} id={id} type="text" inputMode="url" autocapitalize="none" spellcheck={false} {...rest} />
    </div>
  );
}

/** A submit handler that gives `use` the text in the form's field `name`. */
export function submitting(name: string, use: (text: string) => void): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    use(`${new FormData(event.currentTarget as HTMLFormElement).get(name) ?? ""}`.trim());
  };
}

/** A search for one handle or DID. Submitting it empty shows everything again. */
export function Search(
  { onSearch, ...field }: Omit<TextFieldProps, "name"> & { onSearch(text: string): void },
): VNode {
  return (
    <form class="controls wide" role="search" onSubmit={submitting("find", onSearch)}>
      <TextField name="find" {...field} />
      <Button type="submit">Find</Button>
      {field.value && <Button kind="quiet" onClick={() => onSearch("")}>Clear</Button>}
    </form>
  );
}
