import { ok } from "@atcute/client";
import type { VNode } from "preact";
import type { DevTocsinAdminDefs } from "../../../lexicons/index.ts";
import { Button } from "../../shared/ui/button.tsx";
import { Section } from "../../shared/ui/layout.tsx";
import { type Filters, go } from "../address.ts";
import { formatAmount, formatCount } from "../format.ts";
import { type Refresh, useOperator } from "../operator.ts";
import { usePaged } from "../polling.ts";
import { Select, submitting, TaskButton } from "../ui/controls.tsx";
import { Moment, Who } from "../ui/display.tsx";
import { PagedTable, Table } from "../ui/table.tsx";

const KINDS = ["EndpointRefused", "Expired", "IndexFailed", "Rejected", "SyncFailed", "Unauthorized"];
const WORK: Record<string, string> = { event: "A stream event", backfill: "A backfill" };
const RETRY_RESULTS: Record<string, string> = {
  queued: "Queued again.",
  expired: "Not retried: the notification has expired. You can dismiss it.",
  withdrawn: "Not retried: the notification was cancelled or erased.",
};

function Buttons({ letter, refresh }: { letter: DevTocsinAdminDefs.DeadLetter; refresh: Refresh }): VNode {
  const { client } = useOperator();
  const input = { id: letter.id };
  const about = `${letter.error} for ${letter.name ?? letter.did}`;

  async function retry(): Promise<string> {
    const { result } = await ok(client.post("dev.tocsin.admin.retryDLQEntry", { input }));
    return RETRY_RESULTS[result] ?? result;
  }

  const dismiss = () => ok(client.post("dev.tocsin.admin.dismissDLQEntry", { input })).then(() => "Dismissed.");
  const text = `${about} can then never be retried.`;
  const question = { title: "Dismiss this dead letter?", text, confirm: "Dismiss" };

  return (
    <>
      {letter.error !== "Expired" && (
        <TaskButton needs="admin" label={`Retry ${about}`} run={retry} refresh={refresh}>Retry</TaskButton>
      )}
      <TaskButton needs="admin" label={`Dismiss ${about}`} question={question} run={dismiss} refresh={refresh}>
        Dismiss
      </TaskButton>
    </>
  );
}

function RetryAll({ error, refresh }: { error?: string; refresh: Refresh }): VNode {
  const { client } = useOperator();

  // One batch for each click. Looping while there is `more` would never end if the retried work fails again at once.
  async function run(): Promise<string> {
    const { retried, more } = await ok(client.post("dev.tocsin.admin.retryAllDLQ", { input: { error } }));
    return `Queued ${formatAmount(retried, "dead letter")} again.${more ? " Retry all again for the rest." : ""}`;
  }

  const question = {
    title: error ? `Retry all ${error} dead letters?` : "Retry all dead letters?",
    text: "People get those that have not expired, from the apps that they still allow.",
    confirm: "Retry all",
  };
  return <TaskButton needs="admin" question={question} run={run} refresh={refresh}>Retry all</TaskButton>;
}

function Purge({ refresh }: { refresh: Refresh }): VNode {
  const { client, perform } = useOperator();

  async function purge(olderThanDays: number): Promise<string> {
    let total = 0;
    while (true) {
      const { purged, more } = await ok(client.post("dev.tocsin.admin.purgeOldDLQ", { input: { olderThanDays } }));
      total += purged;
      if (!more) return `Purged ${formatAmount(total, "dead letter")}.`;
    }
  }

  function ask(days: number): void {
    const title = days ? `Purge dead letters older than ${formatAmount(days, "day")}?` : "Purge every dead letter?";
    const text = "This covers every kind of error. They can then never be retried.";
    perform({ question: { title, text, confirm: "Purge" }, run: () => purge(days), refresh });
  }

  return (
    <Section id="purge" title="Purge by age">
      <form class="card controls" onSubmit={submitting("days", (days) => ask(+days))}>
        <div class="field">
          <label for="days">Older than (days)</label>
          <input id="days" name="days" type="number" min={0} max={365} defaultValue="7" required />
        </div>
        <Button type="submit">Purge</Button>
      </form>
    </Section>
  );
}

/** Work that failed for good. */
export function DeadLetters({ filters }: { filters: Filters }): VNode {
  const { client, may } = useOperator();
  const error = filters.error || undefined;
  const paged = usePaged(
    (cursor) => ok(client.get("dev.tocsin.admin.listDLQEntries", { params: { cursor, error } })),
    { inputs: [error] },
  );
  const { entries: listed = [], causes = [] } = paged.value ?? {};
  const kinds = [...new Set([...KINDS, ...listed.map(({ error }) => error), ...error ? [error] : []])].sort();

  return (
    <>
      <div class="section">
        <p class="muted">Work that failed for good, kept for 30 days. A retry still checks the grant and the expiry.</p>
        <div class="controls">
          <Select
            name="error"
            label="Kind of error"
            value={error ?? ""}
            options={[["", "All"], ...kinds.map((kind): [string, string] => [kind, kind])]}
            onChange={(error) => go("dead-letters", { error })}
          />
          {listed.length > 0 && error !== "Expired" && <RetryAll error={error} refresh={paged.reload} />}
        </div>
        {causes.length > 0 && (
          <Table
            label="Causes"
            rows={causes}
            empty=""
            columns={[
              { title: "Causes of the newest 100", cell: ({ error }) => error, note: ({ reason }) => reason },
              { title: "Count", kind: "number", cell: ({ count }) => formatCount(count) },
              { title: "Last failed", kind: "long", cell: ({ lastFailedAt }) => <Moment at={lastFailedAt} /> },
            ]}
          />
        )}
        <PagedTable
          label="Dead letters"
          paged={paged}
          rowsOf={({ entries }) => entries}
          keyOf={({ id }) => id}
          empty={error ? "There are no dead letters of this kind." : "There are no dead letters."}
          columns={[
            { title: "Error", cell: ({ error }) => error, note: ({ reason }) => reason },
            { title: "For", kind: "long", cell: ({ did, name }) => <Who view="users" did={did} name={name} /> },
            {
              title: "From",
              kind: "long",
              cell: ({ kind, sender, senderName }) =>
                sender ? <Who view="senders" did={sender} name={senderName} /> : WORK[kind] ?? kind,
            },
            { title: "Failed", kind: "long", cell: ({ failedAt }) => <Moment at={failedAt} /> },
            may("admin") &&
            { title: "Actions", kind: "buttons", cell: (letter) => <Buttons letter={letter} refresh={paged.reload} /> },
          ]}
        />
      </div>
      {may("admin") && <Purge refresh={paged.reload} />}
    </>
  );
}
