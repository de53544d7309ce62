import type { ComponentChildren, VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { t } from "../strings/mod.ts";

/** Longer than a double click, and shorter than it takes to read a question. */
const SETTLE_MS = 600;
/** Another site can open, raise or move this page under the pointer. */
const UNSETTLING = ["focus", "visibilitychange", "pageshow", "resize"];

/** A button that gives consent. It ignores a press that began before the person could have seen it. */
export function DeliberateButton(
  { label, busy, onClick, children }: {
    label?: string;
    busy: boolean;
    onClick: () => void;
    children: ComponentChildren;
  },
): VNode {
  const [waiting, setWaiting] = useState(true);
  const [ignored, setIgnored] = useState(false);
  const guard = useRef<{ settled?: boolean; pressCounts?: boolean; timer?: ReturnType<typeof setTimeout> }>({}).current;

  function unsettle(): void {
    clearTimeout(guard.timer);
    guard.settled = false;
    setWaiting(true);
    guard.timer = setTimeout(() => {
      guard.settled = !document.hidden;
      setWaiting(false);
    }, SETTLE_MS);
  }

  useLayoutEffect(() => {
    unsettle();
    for (const name of UNSETTLING) addEventListener(name, unsettle);
    return () => {
      clearTimeout(guard.timer);
      for (const name of UNSETTLING) removeEventListener(name, unsettle);
    };
  }, []);
  useEffect(() => void (busy && setIgnored(false)), [busy]);

  function onKeyDown({ key, repeat }: KeyboardEvent): void {
    if (key !== "Enter" && key !== " ") return;
    // A key that repeats with no first press here was held down on another page.
    guard.pressCounts = repeat ? guard.pressCounts ?? false : Boolean(guard.settled);
  }

  function judgeClick(): void {
    // Assistive technology clicks with no press before it.
    const counts = guard.settled && guard.pressCounts !== false;
    guard.pressCounts = undefined;
    if (counts) return onClick();
    setIgnored(!busy);
    // So that a long run of clicks does not get through either.
    unsettle();
  }

  return (
    <>
      <button
        type="button"
        class={busy ? "button primary" : "button primary deliberate"}
        aria-label={label}
        aria-disabled={busy || waiting}
        onPointerDown={() => guard.pressCounts = Boolean(guard.settled)}
        onKeyDown={onKeyDown}
        onClick={judgeClick}
      >
        {children}
      </button>
      {ignored && <p class="too-soon muted small" role="alert">{t.allow.tooSoon}</p>}
    </>
  );
}
