import { useEffect, useRef, useState } from "preact/hooks";
import { useRecovery } from "./recovery.ts";

/** Something being fetched. With neither `value` nor `error`, it is still loading. */
export interface Resource<Value> {
  value?: Value;
  error?: unknown;
  /** Fetches again, keeping the old value on screen meanwhile. Never rejects. */
  reload(): Promise<void>;
}

/** An asynchronous action that a person starts. A second run is ignored while one is under way. */
export interface Action {
  busy: boolean;
  done: boolean;
  error?: unknown;
  run(): Promise<void>;
  /** `run` as a form's submit handler, which keeps the browser from loading a page. */
  submit(event: Event): void;
}

/** Fetches once when the component appears, and again after an outage. */
export function useResource<Value>(load: () => Promise<Value>): Resource<Value> {
  const [state, setState] = useState<{ value?: Value; error?: unknown }>({});
  const latest = useRef(0);

  async function reload(): Promise<void> {
    const attempt = ++latest.current;
    setState(({ value }) => ({ value }));
    const result = await load().then((value) => ({ value }), (error) => ({ error }));
    // A slow answer must not replace a newer one.
    if (attempt === latest.current) setState(result);
  }

  useEffect(() => void reload(), []);
  useRecovery(state.error, reload);
  return { ...state, reload };
}

/** Like `useResource`, and fetches again when the person comes back from another app or tab. */
export function useFreshResource<Value>(load: () => Promise<Value>): Resource<Value> {
  const resource = useResource(load);
  useEffect(() => {
    const reloadIfVisible = () => document.hidden || resource.reload();
    document.addEventListener("visibilitychange", reloadIfVisible);
    return () => document.removeEventListener("visibilitychange", reloadIfVisible);
  }, []);
  return resource;
}

/** Runs `start` whenever the tab comes into view, and the function that it returns whenever the tab leaves. */
export function useWhileVisible(start: () => (() => void) | undefined, inputs: unknown[] = []): void {
  useEffect(() => {
    let stop: (() => void) | undefined;
    function update(): void {
      stop?.();
      stop = document.hidden ? undefined : start();
    }
    update();
    document.addEventListener("visibilitychange", update);
    return () => {
      document.removeEventListener("visibilitychange", update);
      stop?.();
    };
  }, inputs);
}

/** What follows the `#` of the address. */
export function useHash(): string {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = () => setHash(location.hash);
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);
  return hash.slice(1);
}

/** Tracks the progress of `work`, which starts in the same tick as `run`, so that it counts as part of a tap. */
export function useAction(work: () => Promise<void>): Action {
  const [state, setState] = useState<Omit<Action, "run" | "submit">>({ busy: false, done: false });

  async function run(): Promise<void> {
    if (state.busy) return;
    setState({ busy: true, done: false });
    setState({ busy: false, ...await work().then(() => ({ done: true }), (error) => ({ done: false, error })) });
  }

  function submit(event: Event): void {
    event.preventDefault();
    run();
  }

  return { ...state, run, submit };
}
