import type { ComponentChildren, VNode } from "preact";
import { formatMoment } from "../../shared/dates.ts";
import type { Resource } from "../../shared/ui/hooks.ts";
import { Pending, Problem } from "../../shared/ui/states.tsx";
import { addressOf } from "../address.ts";

/** Shows a resource once it is there. When a refresh fails, the last value stays, below the error. */
export function Loaded<Value>(
  { resource, children }: { resource: Resource<Value>; children: (value: Value) => ComponentChildren },
): VNode {
  if (resource.value === undefined) return <Pending resource={resource} />;
  return (
    <>
      <Problem error={resource.error} retry={resource.reload} />
      {children(resource.value)}
    </>
  );
}

/** Named values side by side. Those without a value are left out. */
export function Figures({ of, large }: { of: Record<string, ComponentChildren>; large?: boolean }): VNode {
  return (
    <dl class={large ? "card figures large" : "card figures"}>
      {Object.entries(of).filter(([, value]) => value !== undefined).map(([name, value]) => (
        <div key={name}>
          <dt class="muted small">{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** A state in a word or two. */
export function Badge({ tone = "plain", children }: { tone?: "good" | "bad" | "plain"; children: string }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** A date and time, with the exact one as its tooltip. */
export function Moment({ at }: { at?: string }): VNode {
  return at ? <time dateTime={at} title={at}>{formatMoment(at)}</time> : <span class="muted">Never</span>;
}

/** Links to a sender or a user, by verified name with the DID below, or else by DID. */
export function Who({ view, did, name = did }: { view: "senders" | "users"; did: string; name?: string }): VNode {
  return (
    <>
      <a href={addressOf(view, { did })}>{name === did ? <code>{did}</code> : <bdi class="name">{name}</bdi>}</a>
      {name !== did && <code class="note">{did}</code>}
    </>
  );
}

/** A line of small print below a value. `bdi` keeps untrusted right-to-left text from reordering its neighbours. */
export function Note({ text }: { text?: string | false }): VNode | null {
  return text ? <bdi class="note">{text}</bdi> : null;
}

/** Says that figures are not added up across instances. */
export function PerInstance({ id, since }: { id: string; since?: string }): VNode {
  return (
    <p class="muted small">
      <Badge>Per instance</Badge> From <code>{id}</code>, which answered
      {since && `, counting since ${formatMoment(since)}`}. Other instances keep their own.
    </p>
  );
}
