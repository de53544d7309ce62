import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { t } from "../strings/mod.ts";
import { Button } from "../ui/button.tsx";
import { useAction } from "../ui/hooks.ts";
import { Page, Section } from "../ui/layout.tsx";
import { Problem, Status } from "../ui/states.tsx";
import { startSignIn } from "./oauth.ts";

interface SignInProps {
  scope: string;
  /** Why the last sign-in failed or ended. */
  problem?: unknown;
}

/** Asks for a handle, and redirects to that account's authorization server. */
export function SignInForm({ scope, problem }: SignInProps): VNode {
  const input = useRef<HTMLInputElement>(null);
  const signIn = useAction(() => startSignIn(input.current?.value ?? "", scope));
  const error = signIn.busy || signIn.done ? undefined : signIn.error ?? problem;

  return (
    <form class="card stack" onSubmit={signIn.submit} noValidate>
      <div class="field">
        <label for="handle">{t.signIn.label}</label>
        <p id="handle-hint" class="muted small">{t.signIn.hint}</p>
        <input
          ref={input}
          id="handle"
          name="handle"
          type="text"
          inputMode="url"
          enterKeyHint="go"
          autocomplete="username"
          autocapitalize="none"
          spellcheck={false}
          placeholder={t.signIn.placeholder}
          aria-describedby={error ? "handle-problem" : "handle-hint"}
          required
        />
      </div>
      <Problem id="handle-problem" error={error} />
      <Button kind="primary" type="submit" busy={signIn.busy}>{t.signIn.submit}</Button>
      <p class="muted small">{t.signIn.assurance}</p>
    </form>
  );
}

/** The page for someone who is signed out. */
export function SignIn({ farewell, ...form }: SignInProps & { farewell?: string }): VNode {
  return (
    <Page>
      <div class="intro">
        <h1>{t.signIn.title}</h1>
        <p class="muted">{t.signIn.lead}</p>
      </div>
      <Status text={farewell} />
      <SignInForm {...form} />
      <Section id="steps" title={t.signIn.stepsTitle}>
        <ol class="steps">{t.signIn.steps.map((step) => <li key={step}>{step}</li>)}</ol>
      </Section>
    </Page>
  );
}
