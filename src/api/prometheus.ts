import process from "node:process";
import { countGrants } from "../grants/index/grant_index.ts";
import { countRecipients } from "../recipients/recipient.ts";
import { backlogHealth, pdsBacklog, streamHealth } from "./health.ts";
import type { Services } from "./services.ts";

/** `/metrics`. No label holds a DID, or a host or anything else that a stranger chooses. */
export async function prometheusMetrics(services: Services): Promise<Response> {
  const { config, store, metrics, statistics, gate } = services;
  const [stream, backlog, { waitingForPds, rechecksOwed }, { recipients, devices }, grants] = await Promise.all([
    streamHealth(services),
    backlogHealth(services),
    pdsBacklog(services),
    countRecipients(store),
    countGrants(store),
  ]);
  const pushes = Object.entries(statistics.totals).flatMap(([name, count]): [Record<string, string>, number][] => {
    const [result, service] = name.split(" ");
    return service ? [[{ service, result: result! }, count]] : [];
  });
  const byHost = (read: (host: typeof stream.hosts[number]) => number | undefined): [{ host: string }, number][] =>
    stream.hosts.flatMap((each) => {
      const value = read(each);
      return value === undefined ? [] : [[{ host: each.host }, value]];
    });
  const readings = [
    ["notifications_accepted_total", "Notifications that this instance accepted.", statistics.totals.accepted ?? 0],
    ["pushes_total", "Pushes that this instance began, delivered or gave up on. `gone` is part of `failed`.", pushes],
    ["stream_live", "Whether the stream is known to be at most 15 s behind.", Number(stream.state === "live")],
    ["stream_lag_seconds", "How far behind the stream is known to be.", stream.lagSeconds ?? []],
    [
      "stream_host_live",
      "Whether a Jetstream host that is followed is live.",
      byHost(({ state }) => Number(state === "live")),
    ],
    ["stream_host_lag_seconds", "How far behind that host is known to be.", byHost(({ lagSeconds }) => lagSeconds)],
    [
      "index_complete",
      "Whether a reindex and an unbroken stream have made the index complete.",
      Number(stream.complete),
    ],
    ["outbox_overdue_seconds", "How long the earliest work has been due.", backlog.overdueSeconds],
    ["outbox_size", "Work in the outbox, counted up to 100.", backlog.queued],
    ["waiting_for_pds", "Accepted work that waits until a PDS confirms its grant.", waitingForPds],
    ["rechecks_owed", "Grants in use that are yet to be read again at their PDS.", rechecksOwed],
    ["dead_letters", "Dead letters, counted up to 100.", backlog.deadLetters],
    [
      "pds_breakers_open",
      "PDSes that this instance is leaving alone.",
      gate.health().filter(({ breaker }) => breaker === "open").length,
    ],
    ["read_only", "Whether READ_ONLY is on, so that nothing is accepted or delivered.", Number(config.readOnly)],
    ["users", "People who have registered anything.", recipients],
    ["devices", "Registered browsers.", devices],
    ["grants", "Grants in the index.", grants],
    ["resident_memory_bytes", "This instance's resident memory.", process.memoryUsage().rss],
    [
      "event_loop_lag_seconds",
      "This instance's worst event loop lag of the last minute.",
      metrics.eventLoopLagMs / 1000,
    ],
  ] satisfies [string, string, unknown][];
  const text = await metrics.expose(readings.map(([name, help, value]) => ({ name: `tocsin_${name}`, help, value })));
  return new Response(text, { headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" } });
}
