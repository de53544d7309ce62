import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { t } from "../strings/mod.ts";
import { Button } from "./button.tsx";
import { useAction } from "./hooks.ts";
import { Problem } from "./states.tsx";

interface ConfirmProps {
  title: string;
  text: string;
  confirm: string;
  kind?: "danger" | "primary";
  /** Fields that belong to the question. */
  children?: ComponentChildren;
  onConfirm: () => Promise<void>;
  onClose: (confirmed: boolean) => void;
}

/** Asks before doing something, and stays open until it has worked. */
export function Confirm({ title, text, confirm, kind = "danger", children, onConfirm, onClose }: ConfirmProps): VNode {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction(async () => {
    await onConfirm();
    dialog.current?.close("confirmed");
  });
  useLayoutEffect(() => dialog.current?.showModal(), []);

  function onClosed({ returnValue }: HTMLDialogElement): void {
    // Reopen if Escape closed the dialog mid-request: the request goes on, and its error needs a place to show.
    if (action.busy && !returnValue) dialog.current?.showModal();
    else onClose(returnValue === "confirmed");
  }

  return (
    <dialog
      ref={dialog}
      class="card"
      aria-labelledby={`${id}-title`}
      aria-describedby={`${id}-text`}
      onClose={(event) => onClosed(event.currentTarget)}
    >
      <form class="stack" onSubmit={action.submit}>
        <h2 id={`${id}-title`}>{title}</h2>
        <p id={`${id}-text`} class="muted">{text}</p>
        {children}
        <Problem error={action.error} />
        <div class="actions">
          <Button disabled={action.busy} onClick={() => dialog.current?.close()}>{t.common.cancel}</Button>
          <Button kind={kind} type="submit" busy={action.busy}>{confirm}</Button>
        </div>
      </form>
    </dialog>
  );
}
