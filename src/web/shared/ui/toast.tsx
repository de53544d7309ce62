import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { t } from "../strings/mod.ts";
import { Button, IconButton } from "./button.tsx";
import { Problem } from "./states.tsx";

const OFFER_MS = 10_000;

/**
 * Something that the person has just done, and can take back.
 *
 * What can be reversed is best done at once and reversed in `undo`, so that closing the page loses nothing. What cannot
 * is only hidden at first, and done in `commit`.
 */
export interface UndoOffer {
  /** What has happened, such as "Deleted". */
  text: string;
  undo(): unknown;
  /** Runs once the offer is over, at the latest when the page is left. By then it has time for one request only. */
  commit?(): unknown;
}

/** An offer, or the failure of its `undo` or `commit`. */
type Shown = { offer?: UndoOffer; error?: unknown; retry?(): void };

let shown: Shown = {};
let redraw: ((shown: Shown) => void) | undefined;

function show(next: Shown): void {
  shown = next;
  redraw?.(next);
}

async function run(work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    const retry = () => {
      show({ offer: shown.offer });
      run(work);
    };
    show({ offer: shown.offer, error, retry });
  }
}

async function end(how: "undo" | "commit"): Promise<void> {
  const { offer } = shown;
  if (!offer) return;
  show({ ...shown, offer: undefined });
  await run(() => offer[how]?.());
}

/** Ends the offer that is shown, if any, and carries out what it had put off. */
export function settleUndo(): Promise<void> {
  return end("commit");
}

/** Shows a toast with an Undo button, in place of the one before. */
export function offerUndo(offer: UndoOffer): void {
  settleUndo();
  show({ offer });
}

function undoByKey(event: KeyboardEvent): void {
  const typing = (event.target as Element).closest?.("input, textarea, dialog");
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !typing) end("undo");
}

/** Where `offerUndo` shows. A page has one. */
export function Toast(): VNode {
  const [{ offer, error, retry }, setShown] = useState(shown);
  const [attended, setAttended] = useState<UndoOffer>();
  const cameFrom = useRef<HTMLElement | null>(null);

  useEffect(() => {
    redraw = setShown;
    const leaving = new AbortController();
    const { signal } = leaving;
    // A phone ends a hidden page without another event.
    document.addEventListener("visibilitychange", () => document.hidden && settleUndo(), { signal });
    addEventListener("pagehide", settleUndo, { signal });
    addEventListener("keydown", undoByKey, { signal });
    return () => {
      leaving.abort();
      // The next person to sign in must not see this one's offer or error.
      settleUndo().then(() => redraw || show({}));
      redraw = undefined;
    };
  }, []);

  // The offer waits for someone who has reached it with the pointer or the keyboard.
  useEffect(() => {
    if (!offer || attended === offer) return;
    const timer = setTimeout(settleUndo, OFFER_MS);
    return () => clearTimeout(timer);
  }, [offer, attended]);

  /** The button is about to go, and would take the keyboard's focus along. */
  function close(how: () => void): void {
    (cameFrom.current?.isConnected ? cameFrom.current : document.querySelector("h1"))?.focus({ preventScroll: true });
    how();
  }

  function noteOrigin(event: FocusEvent): void {
    const origin = event.relatedTarget as HTMLElement | null;
    if (!origin?.closest(".toasts")) cameFrom.current = origin;
  }

  const attend = () => setAttended(offer);
  const leave = () => setAttended(undefined);
  return (
    <div class="toasts" onFocusIn={noteOrigin}>
      {Boolean(error) && (
        <div class="toast failed">
          <Problem error={error} retry={retry} />
          <IconButton
            icon="close"
            hint={t.toast.close}
            label={t.toast.close}
            onClick={() => close(() => show({ offer }))}
          />
        </div>
      )}
      <div class={offer && "toast"} onPointerMove={attend} onPointerLeave={leave} onFocusIn={attend} onFocusOut={leave}>
        <p role="status">{offer?.text}</p>
        {offer && (
          <>
            <Button kind="quiet" onClick={() => close(() => end("undo"))}>{t.toast.undo}</Button>
            <IconButton icon="close" hint={t.toast.close} label={t.toast.close} onClick={() => close(settleUndo)} />
          </>
        )}
      </div>
    </div>
  );
}
