// Work for 100,000 people at once: a backlog, and a broadcast.
import { until } from "../support/wait.ts";
import { measure, pause, peakMb, percentile, sendAccepted, sendAll } from "./measure.ts";
import { byThread, cost, report } from "./report.ts";
import { batches, pick, round, singles } from "./rounds.ts";
import { NOTIFICATION, startBaseline, startStage } from "./stage.ts";

export async function backlog() {
  await using stage = await startStage(100_000);
  const { server, sink, app, users } = stage;
  // The outage names its end, so that the drain is not just the tail of the backoff.
  const endsAt = Date.now() + 300_000;
  let refused = 0;
  sink.outage =
    () => (refused++, new Response(null, { status: 503, headers: { "retry-after": new Date(endsAt).toUTCString() } }));
  for (let i = 0; i < users.length; i += 1000) {
    await sendAll(server, await batches(app, users.slice(i, i + 1000)));
    await until(() => refused >= i);
  }
  await until(() => refused >= users.length);
  if (Date.now() > endsAt - 2000) throw new Error("This machine took over five minutes to build the backlog");
  await pause(endsAt - 1500 - Date.now());
  sink.outage = undefined;
  const result = await measure(stage, users.length, () => {});
  report("Draining a backlog of 100,000", `${cost(result)}, ${Math.round(peakMb(server.pid))} MB`);
}

/** One broadcast under the default limits, to people whose grants are a week old, while another app sends as usual. */
export async function crowd() {
  const count = Number(Deno.env.get("PEOPLE") ?? 100_000);
  const defaults = { LIMIT_PAIR: "", LIMIT_SENDER: "" };
  const pdses = [1, 2, 3, 4, 5].map((number) => `pds${number}.example`);
  await using stage = await startStage(count, { env: defaults, pdses, confirmedAt: Date.now() - 7 * 86_400_000 });
  await using fresh = await startStage(10_000);
  const { world, server, sink, app, bot } = stage;
  await using node = await startBaseline(fresh, "node");
  const yardsticks = async () => ({
    batchRate: (await round(fresh, { prepare: batches }, 5000)).perSecond,
    nodeMs: (await round(fresh, { server: node }, 5000)).cpuMs,
  });
  await yardsticks();
  const before = await yardsticks();
  const asked = Object.fromEntries(pdses.map((host) => [host, []]));
  world.hosts.respond(({ host }) => void asked[host]?.push(performance.now()));

  const [sentAt, waits] = [new Map(), []];
  sink.onArrival = (endpoint, headers) => {
    if (headers.get("urgency") !== "high") return;
    waits.push(performance.now() - sentAt.get(endpoint));
    sink.arrived--;
  };
  let done = false;
  const others = (async () => {
    for (const user of pick(stage, Math.min(count, 10_000))) {
      if (done) break;
      const [request] = await singles(bot, [user]);
      sentAt.set(user.device.endpoint, performance.now());
      await Promise.all([sendAccepted(server, request), pause(100)]);
    }
  })();
  const result = await measure(stage, count, async () => {
    await sendAccepted(server, await app.prepare("dev.tocsin.broadcast", { notification: NOTIFICATION }));
  }).finally(() => done = true);
  await others;
  await until(() => waits.length === sentAt.size);
  const memory = Math.round(peakMb(server.pid));
  await server.stop();
  const after = await yardsticks();
  const [batch, nodeMs] = ["batchRate", "nodeMs"].map((name) => (before[name] + after[name]) / 2);
  const share = Math.round(100 * result.perSecond / batch);
  report(
    `Broadcast to ${count}`,
    `${cost(result)}, ${share}% of the batch rate of ${Math.round(batch)}/s, ${memory} MB`,
  );
  report("  against Node", `${(nodeMs / result.cpuMs).toFixed(2)}× less than its ${nodeMs.toFixed(2)} ms`);
  report("  by thread", byThread(result));
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(waits, share).toFixed(0));
  report("  another app's pushes meanwhile", `p50 ${p50} ms, p99 ${p99} ms, of ${waits.length}`);
  const inFiveMinutes = (times) => times.map((time, index) => index + 1 - times.findIndex((at) => at > time - 300_000));
  report("  most requests to one PDS in 5 min", `${Math.max(...Object.values(asked).flatMap(inFiveMinutes))}`);
}
