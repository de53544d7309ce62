import type { VNode } from "preact";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { Problem, Status } from "../../../shared/ui/states.tsx";
import { useSettings } from "../../api/preferences.ts";
import type { Session } from "../../session.ts";
import { useTest } from "./use_test_send.ts";

/** The test, for someone who can be reached, though not in this browser. */
export function TestElsewhere({ session: { account, targets } }: { session: Session }): VNode | null {
  const test = useTest(account);
  const inboxOnly = useSettings(account).value?.preferences.inboxOnly;
  if (!inboxOnly && !targets.value?.all.some(({ verified }) => verified)) return null;
  return (
    <div id="test" class="stack">
      <Problem error={test.error} />
      <Button busy={test.busy} onClick={test.run}>{t.browser.sendTest}</Button>
      <Status text={test.outcome} />
    </div>
  );
}
