// What Linux knows of a process, and the load that is put on it.
import { send } from "../support/callers.ts";
import { until } from "../support/wait.ts";

const MS_PER_TICK = 10;
const CONNECTIONS = 64;

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** The CPU time of all of a process's threads, user and system. */
export function cpuMs(pid) {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (+fields[11] + +fields[12]) * MS_PER_TICK;
}

/** The same for a process and its children, also those that have ended. */
function familyCpuMs(pid) {
  let ticks = 0;
  for (const { name } of Deno.readDirSync("/proc")) {
    if (!/^\d+$/.test(name)) continue;
    try {
      const fields = Deno.readTextFileSync(`/proc/${name}/stat`).split(") ").at(-1).split(" ").map(Number);
      if (+name === pid || fields[1] === pid) ticks += fields[11] + fields[12] + fields[13] + fields[14];
    } catch (error) {
      if (!/os error [23]\)/.test(error.message)) throw error;
    }
  }
  return ticks * MS_PER_TICK;
}

/** CPU time by what Deno's threads do. Its pool, whose threads come and go, is what is left over. */
function threadMs(pid) {
  const threads = { main: 0, sqlite: 0, v8: 0 };
  for (const { name: id } of Deno.readDirSync(`/proc/${pid}/task`)) {
    try {
      const name = Deno.readTextFileSync(`/proc/${pid}/task/${id}/comm`);
      const kind = +id === pid ? "main" : { sw: "sqlite", V8: "v8" }[name.slice(0, 2)];
      if (kind) threads[kind] += cpuMs(`${pid}/task/${id}`);
    } catch (error) {
      if (!/os error [23]\)/.test(error.message)) throw error;
    }
  }
  return { ...threads, pool: Object.values(threads).reduce((left, ms) => left - ms, cpuMs(pid)) };
}

/** The most resident memory that a process has ever had. */
export function peakMb(pid) {
  return /VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))[1] / 1024;
}

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}

/** Sends a request, and stops the benchmark unless all of it is accepted. */
export async function sendAccepted(server, request) {
  const { status, body } = await send(server, request);
  if (status !== 200 || body.results?.some((result) => result.status !== "accepted")) {
    throw new Error(`The server answered ${status}: ${JSON.stringify(body).slice(0, 300)}`);
  }
}

/** Sends requests as fast as the server takes them. */
export async function sendAll(server, requests, connections = CONNECTIONS) {
  const remaining = requests.values();
  await Promise.all(Array.from({ length: connections }, async () => {
    for (const request of remaining) await sendAccepted(server, request);
  }));
}

/** Runs `work`, waits until `expected` more pushes have arrived, and gives the cost of each, also to `postgres`. */
export async function measure({ server, sink, postgres }, expected, work) {
  const databaseMs = () => postgres ? familyCpuMs(postgres.pid()) : 0;
  const databaseBefore = databaseMs();
  const [cpuBefore, start, arrivedBefore] = [cpuMs(server.pid), performance.now(), sink.arrived];
  const threadsBefore = threadMs(server.pid);
  await work();
  await until(() => sink.arrived >= arrivedBefore + expected, 1_800_000);
  const seconds = (performance.now() - start) / 1000;
  // Recording the last deliveries is part of their cost.
  await pause(300);
  if (sink.arrived !== arrivedBefore + expected) {
    throw new Error(`${sink.arrived - arrivedBefore} pushes arrived, not ${expected}`);
  }
  sink.check();
  const cpu = cpuMs(server.pid) - cpuBefore;
  const threads = Object.fromEntries(
    Object.entries(threadMs(server.pid)).map(([name, ms]) => [name, (ms - threadsBefore[name]) / expected]),
  );
  const databaseCpuMs = (databaseMs() - databaseBefore) / expected;
  return { threads, databaseCpuMs, cpuMs: cpu / expected, perSecond: expected / seconds, cores: cpu / seconds / 1000 };
}
