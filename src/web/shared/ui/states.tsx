import type { VNode } from "preact";
import { explain } from "../errors.ts";
import { t } from "../strings/mod.ts";
import { Button } from "./button.tsx";
import type { Resource } from "./hooks.ts";
import { useRecovery } from "./recovery.ts";

/** An error in plain words, announced at once, or nothing. After an outage, `retry` is called without a tap too. */
export function Problem({ error, id, retry }: { error: unknown; id?: string; retry?: () => void }): VNode | null {
  useRecovery(error, retry);
  if (!error) return null;
  const { message, detail } = explain(error);
  return (
    <div class="problem" role="alert" id={id}>
      <p>{message}</p>
      {detail && (
        <details>
          <summary>{t.common.details}</summary>
          <p lang="en">{detail}</p>
        </details>
      )}
      {retry && <Button onClick={retry}>{t.common.retry}</Button>}
    </div>
  );
}

/** A success message. Render it even when empty: screen readers announce changes only in an existing region. */
export function Status({ text }: { text?: string | false }): VNode {
  return <p class="status" role="status">{text}</p>;
}

/** Stands in for a list that has no entries. */
export function Empty({ title, text }: { title: string; text: string }): VNode {
  return (
    <div class="empty">
      <p class="name">{title}</p>
      <p class="muted">{text}</p>
    </div>
  );
}

/** Stands in for a resource that is not there: it is loading, or it failed. */
export function Pending({ resource }: { resource: Resource<unknown> }): VNode {
  if (resource.error) return <Problem error={resource.error} retry={resource.reload} />;
  return <p class="loading" role="status">{t.common.loading}</p>;
}

/** `Pending` for a whole view, with a hidden heading for screen readers. */
export function PendingView({ resource }: { resource: Resource<unknown> }): VNode {
  return (
    <>
      <h1 class="visually-hidden">Tocsin</h1>
      <Pending resource={resource} />
    </>
  );
}

interface ListProps<Item> {
  resource: Resource<Item[]>;
  empty: { title: string; text: string };
  row: (item: Item) => VNode;
}

/** A card of rows, with its loading, error and empty states. */
export function List<Item>({ resource, empty, row }: ListProps<Item>): VNode {
  const items = resource.value;
  return (
    <div class="card">
      {!items && <Pending resource={resource} />}
      {items && (items.length ? <ul class="rows">{items.map(row)}</ul> : <Empty {...empty} />)}
    </div>
  );
}
