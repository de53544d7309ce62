import { useState } from "preact/hooks";
import type { Account } from "../../../shared/sign_in/account.ts";
import { type Action, useAction } from "../../../shared/ui/hooks.ts";
import { sendTest } from "../../api/devices.ts";

/** The action that sends a test, and once it is done, what became of the test. */
export function useTest(account: Account): Action & { outcome?: string } {
  const [outcome, setOutcome] = useState<string>();
  const action = useAction(() => sendTest(account).then(setOutcome));
  return { ...action, outcome: action.done ? outcome : undefined };
}
