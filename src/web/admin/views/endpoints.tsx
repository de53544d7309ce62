import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { Section } from "../../shared/ui/layout.tsx";
import { formatBytes, formatCount, formatLatency, formatSeconds, formatShare } from "../format.ts";
import { useOperator } from "../operator.ts";
import { usePolled } from "../polling.ts";
import { Figures, Loaded, PerInstance } from "../ui/display.tsx";
import { Table } from "../ui/table.tsx";

/** How one instance is doing: its process, and each method. */
export function Endpoints(): VNode {
  const { client } = useOperator();
  const health = usePolled(() => ok(client.get("dev.tocsin.admin.getSystemHealth")));
  const metrics = usePolled(() => ok(client.get("dev.tocsin.admin.getEndpointMetrics")));
  return (
    <>
      <Section id="process" title="Process">
        <Loaded resource={health}>
          {({ instance }) => (
            <>
              <PerInstance id={instance.id} />
              <Figures
                large
                of={{
                  "Resident memory": formatBytes(instance.rssBytes),
                  "Heap in use": formatBytes(instance.heapUsedBytes),
                  "Event loop lag": `${formatCount(instance.eventLoopLagMs)} ms`,
                  "Uptime": formatSeconds(instance.uptimeSeconds),
                  "Version": instance.version,
                }}
              />
              <p class="muted small">The lag is the worst of the last minute.</p>
            </>
          )}
        </Loaded>
      </Section>
      <Section id="methods" title="Methods">
        <Loaded resource={metrics}>
          {({ instance, since, endpoints }) => (
            <>
              <PerInstance id={instance} since={since} />
              <Table
                label="Methods"
                rows={endpoints}
                empty="This instance has answered no request yet."
                columns={[
                  { title: "Method", cell: ({ method }) => <code>{method}</code> },
                  { title: "Requests", kind: "number", cell: ({ requests }) => formatCount(requests) },
                  { title: "4xx rate", kind: "number", cell: (row) => formatShare(row.refused, row.requests) },
                  {
                    title: "5xx rate",
                    kind: "number",
                    cell: ({ errors, requests }) => (
                      <span class={errors ? "warning" : undefined}>{formatShare(errors, requests)}</span>
                    ),
                  },
                  { title: "p50", kind: "number", cell: ({ p50Us }) => formatLatency(p50Us) },
                  { title: "p95", kind: "number", cell: ({ p95Us }) => formatLatency(p95Us) },
                  { title: "p99", kind: "number", cell: ({ p99Us }) => formatLatency(p99Us) },
                ]}
              />
            </>
          )}
        </Loaded>
      </Section>
    </>
  );
}
