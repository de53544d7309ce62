// How fast a server catches up with the stream.
import { createRaw } from "@atcute/tid";
import { randomDid, send } from "../support/callers.ts";
import { until } from "../support/wait.ts";
import { cpuMs, pause, peakMb } from "./measure.ts";
import { report } from "./report.ts";
import { startStage } from "./stage.ts";

export async function stream() {
  await using stage = await startStage(0);
  const { world, jetstream, app } = stage;
  await stage.server.stop();
  const events = 300_000;
  const collection = "win.tomo-x.pushat.allow";
  const record = { $type: collection, createdAt: new Date().toISOString() };
  // Spread over time as a real backlog is, because a reconnection rewinds by time.
  const from = Date.now() * 1000 - 600e6;
  {
    using kv = await Deno.openKv(world.env.KV_PATH);
    await kv.set(["stream"], { ...(await kv.get(["stream"])).value, cursor: from, feeds: undefined });
  }
  jetstream.history.entries.length = 0;
  for (let i = 0; i < events; i++) {
    const head = { did: randomDid(), time_us: from + 2000 * i };
    const details = { did: head.did, seq: i, time: record.createdAt };
    const commit = { rev: createRaw(head.time_us, 0), operation: "create", collection, rkey: app.did, record };
    if (i % 10 === 0) jetstream.emit({ ...head, kind: "commit", commit });
    else if (i % 2) jetstream.emit({ ...head, kind: "identity", identity: details });
    else jetstream.emit({ ...head, kind: "account", account: { ...details, active: true } });
  }
  jetstream.faults.stall = true;
  const server = await world.addServer();
  await until(() => jetstream.open === 1);
  const [start, cpuBefore] = [performance.now(), cpuMs(server.pid)];
  jetstream.faults.stall = false;
  jetstream.heartbeat();
  const indexed = async () =>
    /\ntocsin_grants (\d+)/.exec(
      (await send(server, { path: "/metrics", headers: { authorization: "Bearer bench" } })).body,
    )[1];
  await until(async () => (await pause(100), +await indexed() === events / 10), 600_000);
  const seconds = (performance.now() - start) / 1000;
  const each = Math.round(1000 * (cpuMs(server.pid) - cpuBefore) / events);
  report(
    "Stream catch-up",
    `${Math.round(events / seconds)} events/s, ${each} µs CPU each, ${Math.round(peakMb(server.pid))} MB`,
  );
}
