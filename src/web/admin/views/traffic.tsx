import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { DevTocsinAdminGetOverview } from "../../../lexicons/index.ts";
import { Section } from "../../shared/ui/layout.tsx";
import { type Filters, go } from "../address.ts";
import { formatCount, formatService, formatShare, SERVICES } from "../format.ts";
import { Chart, type Point } from "../ui/chart.tsx";
import { Select } from "../ui/controls.tsx";
import { Moment } from "../ui/display.tsx";
import { type Column, Table } from "../ui/table.tsx";

type Hour = DevTocsinAdminGetOverview.Hour;
type Totals = Omit<Point, "start">;

const NOTHING: Totals = { accepted: 0, delivered: 0, failed: 0 };

const COUNTS: Column<Totals>[] = [
  { title: "Accepted", kind: "number", cell: ({ accepted }) => formatCount(accepted) },
  { title: "Delivered", kind: "number", cell: ({ delivered }) => formatCount(delivered) },
  { title: "Failed", kind: "number", cell: ({ failed }) => formatCount(failed) },
];

function pointsOf(series: Hour[], wanted: string): Point[] {
  if (!wanted) return series;
  return series.map(({ start, services }) => ({
    start,
    ...services.find(({ service }) => service === wanted) ?? NOTHING,
  }));
}

function totalsOf(points: Point[]): Totals {
  const total = (field: keyof Totals) => points.reduce((sum, point) => sum + point[field], 0);
  return { accepted: total("accepted"), delivered: total("delivered"), failed: total("failed") };
}

function Hours({ points }: { points: Point[] }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <details onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>Show as a table</summary>
      {open && (
        <Table<Point>
          label="Hours with traffic"
          rows={points.filter(({ accepted, delivered, failed }) => accepted + delivered + failed > 0).reverse()}
          empty="No hour of this period had any traffic."
          columns={[{ title: "Hour", cell: ({ start }) => <Moment at={start} /> }, ...COUNTS]}
        />
      )}
    </details>
  );
}

interface TrafficProps {
  /** Absent while it loads. The controls are still drawn then, so that they keep the focus. */
  series?: Hour[];
  period: string;
  periods: VNode;
  filters: Filters;
}

/** Accepted, delivered and failed: over time, and by push service. */
export function Traffic({ series, period, periods, filters }: TrafficProps): VNode {
  const service = SERVICES.find((service) => service === filters.service) ?? "";
  const points = useMemo(() => series && pointsOf(series, service), [series, service]);
  const { accepted, delivered, failed } = totalsOf(points ?? []);
  const summary = `${period}, ${service ? formatService(service) : "all services"}: ` +
    `${formatCount(accepted)} accepted, ${formatCount(delivered)} delivered, ${formatCount(failed)} failed.`;

  return (
    <>
      <Section id="traffic" title="Traffic by the hour">
        <div class="card stack">
          <div class="controls">
            {periods}
            <Select
              name="service"
              label="Push service"
              value={service}
              options={[["", "All"], ...SERVICES.map((each): [string, string] => [each, formatService(each)])]}
              onChange={(service) => go("overview", { ...filters, service })}
            />
          </div>
          {points && (
            <>
              <p class="name">{summary}</p>
              <Chart points={points} summary={`Line chart. ${summary}`} />
              <p class="muted small">
                All instances together. The last hour is still under way. {service
                  ? "Each count is of pushes, one for each device."
                  : "Accepted counts notifications. Delivered and failed count pushes, one for each device."}
              </p>
              <Hours points={points} />
            </>
          )}
        </div>
      </Section>
      {series && (
        <Section id="services" title="Pushes by service">
          <Table<Totals & { service: string }>
            label="Pushes by service"
            rows={SERVICES.map((service) => ({ service, ...totalsOf(pointsOf(series, service)) }))
              .filter(({ accepted, delivered, failed }) => accepted + delivered + failed > 0)}
            empty="Nothing was pushed in this period."
            columns={[
              { title: "Service", cell: ({ service }) => formatService(service) },
              ...COUNTS,
              {
                title: "Failure rate",
                kind: "number",
                cell: (row) => formatShare(row.failed, row.delivered + row.failed),
              },
            ]}
          />
        </Section>
      )}
    </>
  );
}
