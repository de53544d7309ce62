import { useMemo, useState } from "preact/hooks";
import { type Resource, useWhileVisible } from "../shared/ui/hooks.ts";

const USUAL_INTERVAL_MS = 15_000;

interface PollOptions<Value> {
  /** When one of them changes, the old value is dropped. */
  inputs?: unknown[];
  /** The pause after each answer. With 0, it fetches again only when the tab comes back into view. */
  everyMs?: number | ((value: Value) => number);
}

interface PollState<Value> {
  value?: Value;
  error?: unknown;
  attempts: number;
  watching?: boolean;
  timer?: ReturnType<typeof setTimeout>;
}

/** Keeps something fresh while its component is shown and the tab is visible. A failure leaves the last value. */
export function usePolled<Value>(
  load: () => Promise<Value>,
  { inputs = [], everyMs = USUAL_INTERVAL_MS }: PollOptions<Value> = {},
): Resource<Value> {
  const [, redraw] = useState({});
  // Each set of inputs gets its own state object, so a late answer for the previous inputs is never shown.
  const state = useMemo<PollState<Value>>(() => ({ attempts: 0 }), inputs);

  async function reload(): Promise<void> {
    clearTimeout(state.timer);
    const attempt = ++state.attempts;
    const result = await load().then((value) => ({ value, error: undefined }), (error) => ({ error }));
    if (attempt !== state.attempts) return;
    Object.assign(state, result);
    redraw({});
    const pause = typeof everyMs === "number" ? everyMs : state.error ? USUAL_INTERVAL_MS : everyMs(state.value!);
    if (state.watching && pause) state.timer = setTimeout(reload, pause);
  }

  useWhileVisible(() => {
    state.watching = true;
    reload();
    return () => {
      state.watching = false;
      clearTimeout(state.timer);
    };
  }, [state]);
  return { value: state.value, error: state.error, reload };
}

/** One page of a list. `previous` and `next` turn the page, and are absent at the ends. */
export interface Paged<Page> extends Resource<Page> {
  number: number;
  previous?(): void;
  next?(): void;
}

/** Like `usePolled`, for a list with cursors. New inputs lead back to the first page. */
export function usePaged<Page extends { cursor?: string }>(
  load: (cursor?: string) => Promise<Page>,
  { inputs = [], everyMs }: PollOptions<Page> = {},
): Paged<Page> {
  const [, redraw] = useState({});
  const trail = useMemo(() => ({ cursors: [] as string[] }), inputs);
  const { cursors } = trail;
  const page = usePolled(() => load(cursors.at(-1)), { inputs: [cursors], everyMs });
  const turnTo = (cursors: string[]) => () => {
    trail.cursors = cursors;
    redraw({});
  };
  return {
    ...page,
    number: cursors.length + 1,
    previous: cursors.length ? turnTo(cursors.slice(0, -1)) : undefined,
    next: page.value?.cursor ? turnTo([...cursors, page.value.cursor]) : undefined,
  };
}
