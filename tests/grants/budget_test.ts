import assert from "node:assert/strict";
import { Budget, OverBudget } from "../../src/grants/pds/budget.ts";
import { seedCrowd, sendTo } from "../support/crowd.ts";
import { serverTest } from "../support/world.ts";

serverTest(
  "A budget goes to waiting sends, then rechecks, then misses, then backfill, on all instances together",
  async (world) => {
    const { store, clock } = world.server.app.services;
    const budgets = [new Budget({ store, clock }), new Budget((await world.addServer()).app.services)];
    async function takeAll(purpose, instances = 2) {
      const takes = Array.from({ length: 2400 }, (_, i) => budgets[i % instances].take("pds", 2400, purpose));
      const refused = (await Promise.allSettled(takes)).filter(({ reason }) => reason);
      assert.ok(refused.every(({ reason }) => reason instanceof OverBudget && reason.retryAfter === 300));
      return takes.length - refused.length;
    }
    const taken = [];
    for (const rank of ["backfill", "miss", "recheck", "send"]) taken.push(await takeAll({ rank }));
    assert.deepEqual(taken.splice(0), [1200, 600, 200, 400]);
    await world.advance(300_000);
    for (const rank of ["send", "recheck", "miss", "backfill"]) {
      taken.push(
        await takeAll({ rank, requester: "app" }, 1),
      );
    }
    assert.deepEqual([...taken, await takeAll({ rank: "send", requester: "other" })], [1800, 200, 0, 0, 400]);
  },
);

serverTest("Misses at two instances are counted against one budget", { plainOnly: true }, async (world) => {
  const people = await seedCrowd(world, 200, { devices: false });
  await sendTo(world.app(), people);
  world.server = await world.addServer();
  await sendTo(world.app("other.example"), people);
  assert.equal(world.hosts.count("getRecord"), 300);
});
