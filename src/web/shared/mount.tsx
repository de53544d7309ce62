import { render, type VNode } from "preact";
import { useErrorBoundary } from "preact/hooks";
import { ExplainedError } from "./errors.ts";
import { t } from "./strings/mod.ts";
import { Page } from "./ui/layout.tsx";
import { Problem } from "./ui/states.tsx";

function LastResort({ children }: { children: VNode }): VNode {
  const [cause] = useErrorBoundary((error) => console.error(error));
  if (!cause) return children;
  // Without the hash, which may be what broke the view.
  const restart = () => location.assign(location.href.split("#")[0]!);
  return (
    <Page>
      <h1 class="visually-hidden">Tocsin</h1>
      <Problem error={new ExplainedError(t.errors.broken, { cause })} retry={restart} />
    </Page>
  );
}

/** Shows the app, or an error if a view throws. It replaces the `#not-started` notice in the HTML. */
export function mount(app: VNode): void {
  render(<LastResort>{app}</LastResort>, document.getElementById("app")!);
}
