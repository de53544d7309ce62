// How many reads and writes a notification takes.
import { startWorld } from "../support/world.ts";
import { sendAll } from "./measure.ts";
import { report } from "./report.ts";
import { batches, singles } from "./rounds.ts";

/** In this process, over a wrapper that counts as Deno Deploy bills: reads by the 4 KiB, writes by the KiB. */
export async function bill() {
  await using world = await startWorld({ strict: { latency: false, lieEvery: 0 }, env: { LIMIT_ANONYMOUS: "9999/m" } });
  const app = world.app();
  const users = await Promise.all(Array.from({ length: 1000 }, () => world.user()));
  for (const { repo } of users) repo.put(app.did);
  for (const user of users) {
    user.repo.host = `${user.did.slice(8, 9)}.example`;
    await user.rotateKey();
    await user.addDevice();
  }
  for (const [name, prepare] of [["single", singles], ["batch", batches]]) {
    await world.pass(61_000);
    const before = { ...world.kv.usage };
    await sendAll(world.server, await prepare(app, users), 8);
    await world.settle();
    const [reads, writes] = ["reads", "writes"].map((kind) =>
      ((world.kv.usage[kind] - before[kind]) / users.length).toFixed(1)
    );
    report(`KV per notification, ${name}`, `${reads} reads, ${writes} writes`);
  }
}
