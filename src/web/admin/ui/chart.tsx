import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import "./uplot_locale.ts";
import uPlot from "uplot";
import { formatMoment } from "../../shared/dates.ts";
import { locale } from "../../shared/strings/mod.ts";
import { formatCount } from "../format.ts";

/** What happened in the hour that begins at `start`. */
export interface Point {
  start: string;
  accepted: number;
  delivered: number;
  failed: number;
}

const HEIGHT = 260;
const FONT = "12px system-ui, sans-serif";
const COMPACT = new Intl.NumberFormat(locale, { notation: "compact" });
const HOUR = new Intl.DateTimeFormat(locale, { hour: "numeric" });
const DAY = new Intl.DateTimeFormat(locale, { month: "short", day: "numeric" });

// Each line also differs in pattern, for eyes that cannot tell the colours apart.
const LINES = [
  { field: "accepted", label: "Accepted", colour: "--text-muted", dash: [6, 4] },
  { field: "delivered", label: "Delivered", colour: "--accent", fill: "--chart-fill" },
  { field: "failed", label: "Failed", colour: "--danger", dash: [2, 2] },
] as const;

/** A canvas cannot use a CSS variable, so it is read at every drawing. */
function themed(variable: string): () => string {
  return () => getComputedStyle(document.documentElement).getPropertyValue(variable);
}

function labelTick(seconds: number): string {
  const date = new Date(seconds * 1000);
  return (date.getHours() === 0 ? DAY : HOUR).format(date);
}

function optionsFor(width: number): uPlot.Options {
  const axis = { font: FONT, stroke: themed("--text-muted"), ticks: { show: false } };
  const steps = Array.from({ length: 9 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();
  return {
    width,
    height: HEIGHT,
    cursor: { y: false, drag: { x: false, y: false } },
    legend: {
      markers: {
        stroke: (_, index) => `var(${LINES[index - 1]?.colour})`,
        fill: () => "none",
        dash: (_, index) => ["dashed", "solid", "dotted"][index - 1] ?? "solid",
      },
    },
    scales: { y: { range: (_, _min, max) => [0, Math.max(4, (max ?? 0) * 1.1)] } },
    axes: [
      { ...axis, size: 32, space: 64, grid: { show: false }, values: (_, ticks) => ticks.map(labelTick) },
      {
        ...axis,
        size: 44,
        incrs: steps,
        grid: { stroke: themed("--line"), width: 1 },
        values: (_, ticks) => ticks.map((tick) => COMPACT.format(tick)),
      },
    ],
    series: [
      { label: "Hour", value: (_, at) => at ? formatMoment(new Date(at * 1000).toISOString()) : "–" },
      ...LINES.map((line): uPlot.Series => ({
        label: line.label,
        width: 2,
        stroke: themed(line.colour),
        fill: "fill" in line ? themed(line.fill) : undefined,
        dash: "dash" in line ? line.dash.map((length) => length * devicePixelRatio) : undefined,
        points: { show: false },
        value: (_, count) => count === null ? "–" : formatCount(count),
      })),
    ],
  };
}

/** Accepted, delivered and failed by the hour. `summary` is the text for screen readers. */
export function Chart({ points, summary }: { points: Point[]; summary: string }): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);

  useLayoutEffect(() => {
    const element = frame.current!;
    const chart = plot.current = new uPlot(optionsFor(element.clientWidth), undefined, element);
    const resizing = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizing.observe(element);
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    scheme.onchange = () => chart.redraw();
    return () => {
      scheme.onchange = null;
      resizing.disconnect();
      chart.destroy();
    };
  }, []);

  useLayoutEffect(() => {
    const times = points.map(({ start }) => Date.parse(start) / 1000);
    plot.current?.setData([times, ...LINES.map(({ field }) => points.map((point) => point[field]))]);
  }, [points]);

  return <div ref={frame} class="chart" role="img" aria-label={summary} />;
}
