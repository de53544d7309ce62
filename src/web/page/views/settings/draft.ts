import { useEffect, useState } from "preact/hooks";
import type { DevTocsinDefs } from "../../../../lexicons/index.ts";
import { attempt, recall, remember } from "../../../shared/browser.ts";
import type { Account } from "../../../shared/sign_in/account.ts";

type Draft = DevTocsinDefs.QuietHours | undefined;

const EVENT = "tocsin-quiet-draft";

/** The edit to quiet hours that is not saved yet. It outlasts the view and a reload. */
export function useQuietDraft({ did }: Account): [Draft, (draft: Draft) => void] {
  const key = `${EVENT}:${did}`;
  const [draft, setDraft] = useState<Draft>(() => attempt(() => JSON.parse(recall("localStorage", key)!)));
  useEffect(() => {
    const follow = (event: Event) => setDraft((event as CustomEvent).detail ?? undefined);
    addEventListener(EVENT, follow);
    return () => removeEventListener(EVENT, follow);
  }, []);
  return [draft, (detail) => {
    remember("localStorage", key, detail ? JSON.stringify(detail) : "");
    dispatchEvent(new CustomEvent(EVENT, { detail }));
  }];
}
