import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { formatMoment } from "../../shared/dates.ts";
import { Section } from "../../shared/ui/layout.tsx";
import { formatCount, formatSeconds } from "../format.ts";
import { useOperator } from "../operator.ts";
import { usePaged, usePolled } from "../polling.ts";
import { Badge, Figures, Loaded, Moment, Note, PerInstance } from "../ui/display.tsx";
import { PagedTable } from "../ui/table.tsx";

function Jetstream(): VNode {
  const { client } = useOperator();
  const stream = usePolled(() => ok(client.get("dev.tocsin.admin.getFirehoseStatus")), { everyMs: 5000 });
  return (
    <Section id="jetstream" title="Jetstream">
      <Loaded resource={stream}>
        {({ state, instance, host, cursor, lagSeconds, leaseHolder }) =>
          state === "off"
            ? <p class="card">The stream is off, since JETSTREAM_URLS is off. Sends ask each recipient’s PDS.</p>
            : (
              <>
                {state === "behind" && (
                  <p class="notice">
                    The stream is behind. Nothing is lost: sends ask each recipient’s PDS meanwhile, which is slower.
                  </p>
                )}
                <Figures
                  of={{
                    "State": state === "live" ? <Badge tone="good">Live</Badge> : <Badge tone="bad">Behind</Badge>,
                    "Lag": lagSeconds === undefined ? "No event yet" : formatSeconds(lagSeconds),
                    "Host": host?.replace(/^wss:\/\//, "") ?? "None yet",
                    "Cursor": !cursor ? "None yet" : (
                      <>
                        <code>{cursor}</code>
                        <Note text={formatMoment(new Date(cursor / 1000).toISOString())} />
                      </>
                    ),
                    "Lease held by": !leaseHolder ? "No instance" : (
                      <>
                        <code>{leaseHolder}</code>
                        <Note text={leaseHolder === instance ? "The instance that answered" : "Another instance"} />
                      </>
                    ),
                  }}
                />
              </>
            )}
      </Loaded>
    </Section>
  );
}

function Breaker({ state }: { state: string }): VNode {
  if (state === "closed") return <Badge tone="good">Closed</Badge>;
  return state === "open" ? <Badge tone="bad">Open</Badge> : <Badge>Half open</Badge>;
}

function Pdses(): VNode {
  const { client } = useOperator();
  const paged = usePaged((cursor) => ok(client.get("dev.tocsin.admin.listPDSes", { params: { cursor } })));
  return (
    <Section id="pdses" title="PDSes">
      {paged.value && <PerInstance id={paged.value.instance} />}
      <PagedTable
        label="PDSes"
        paged={paged}
        rowsOf={({ pdses }) => pdses}
        empty="This instance has not called a PDS yet."
        columns={[
          {
            title: "PDS",
            cell: (pds) => pds.endpoint,
            note: ({ lastError }) => lastError && `Last error: ${lastError}`,
          },
          { title: "Breaker", cell: ({ breaker }) => <Breaker state={breaker} /> },
          { title: "Requests", kind: "number", cell: ({ requests }) => formatCount(requests) },
          { title: "Failures", kind: "number", cell: ({ failures }) => formatCount(failures) },
          { title: "Last success", kind: "long", cell: ({ lastSuccessAt }) => <Moment at={lastSuccessAt} /> },
        ]}
      />
      <p class="muted small">
        While a breaker is open, no request goes to that PDS. Half open, it is being tried again.
      </p>
    </Section>
  );
}

/** Where grants come from: the stream, and the PDSes. */
export function Stream(): VNode {
  return (
    <>
      <Jetstream />
      <Pdses />
    </>
  );
}
