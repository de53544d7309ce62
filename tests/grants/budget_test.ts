import assert from "node:assert/strict";
import { Budget, OverBudget } from "../../src/grants/pds/budget.ts";
import { createFakeClock } from "../support/clock.ts";

Deno.test("A budget goes to waiting sends, then rechecks, then misses, then backfill", () => {
  const clock = createFakeClock();
  const budget = new Budget(clock);
  function takeAll(purpose) {
    for (let taken = 0;; taken++) {
      try {
        budget.take("pds", 2400, purpose);
      } catch (error) {
        assert.ok(error instanceof OverBudget && error.retryAfter === 300);
        return taken;
      }
    }
  }
  const ranks = ["backfill", "miss", "recheck", "send"];
  assert.deepEqual(ranks.map((rank) => takeAll({ rank })), [1200, 600, 200, 400]);
  clock.jump(300_000);
  assert.deepEqual(ranks.toReversed().map((rank) => takeAll({ rank, requester: "app" })), [1800, 200, 0, 0]);
  assert.equal(takeAll({ rank: "send", requester: "other" }), 400);
});
