import assert from "node:assert/strict";
import * as fc from "fast-check";
import { GroupCommit } from "../../src/storage/group_commit.ts";
import { check } from "../support/properties.ts";

const NAMES = ["a", "b", "c", "d"];
const STORED = "at the start";
const key = fc.constantFrom(...NAMES).map((name) => [name]);
const mutation = fc.oneof(
  fc.record({ type: fc.constant("set"), key, value: fc.integer({ min: -1, max: 12 }) }),
  fc.record({ type: fc.constant("delete"), key }),
  fc.record({ type: fc.constant("sum"), key, amount: fc.nat(9) }),
);
const change = fc.record({
  checks: fc.array(fc.record({ key, versionstamp: fc.constantFrom(STORED, STORED, null) }), { maxLength: 2 }),
  mutations: fc.array(mutation, { minLength: 1, maxLength: 3 }),
});
const scenario = fc.record({
  /** Each change, and how many ticks pass before the next. */
  arrivals: fc.array(fc.tuple(change, fc.constantFrom(0, 0, 0, 1, 8)), { maxLength: 25, size: "max" }),
  checks: fc.integer({ min: 2, max: 8 }),
  mutations: fc.integer({ min: 3, max: 20 }),
  latency: fc.nat(10),
});

async function ticks(count) {
  while (count-- > 0) await undefined;
}

/** A database as a map. It refuses the value -1, as a real one refuses a value that is too large. */
function createDatabase() {
  const rows = new Map(NAMES.slice(1).map((name) => [name, { value: 0, stamp: STORED }]));
  function apply(changes) {
    const mutations = changes.flatMap((change) => change.mutations);
    if (mutations.some(({ value }) => value === -1)) throw new TypeError("Value too large");
    const holds = ({ key: [name], versionstamp }) => (rows.get(name)?.stamp ?? null) === versionstamp;
    if (!changes.every(({ checks }) => checks.every(holds))) return null;
    for (const { type, key: [name], value, amount } of mutations) {
      if (type === "delete") rows.delete(name);
      else rows.set(name, { value: value ?? (rows.get(name)?.value ?? 0) + amount, stamp: "written" });
    }
    return "written";
  }
  return { rows, apply };
}

/** Sends the changes through a `GroupCommit`, and gives their outcomes and what the engine saw. */
async function commitAll({ arrivals, checks, mutations, latency }, { apply, commitsInFlight }) {
  const groups = [];
  let [inFlight, mostInFlight] = [0, 0];
  const commits = new GroupCommit({
    commitsInFlight,
    perCommit: { checks, mutations, valueBytes: Infinity, keyBytes: Infinity },
    async commit(changes) {
      groups.push(changes);
      mostInFlight = Math.max(mostInFlight, ++inFlight);
      await ticks(latency);
      inFlight--;
      return apply(changes);
    },
  });
  const outcomes = [];
  for (const [change, pause] of arrivals) {
    outcomes.push(commits.commit(change).catch((error) => error.message));
    if (pause) await ticks(pause);
  }
  const settled = await Promise.all(outcomes);
  assert.ok(mostInFlight <= commitsInFlight, "too many commits in flight");
  for (const group of groups) {
    assert.ok(group.flatMap((change) => change.checks).length <= checks, "too many checks");
    assert.ok(group.flatMap((change) => change.mutations).length <= mutations, "too many mutations");
  }
  return { outcomes: settled, groups };
}

Deno.test("Merged commits end as the same changes would, committed one by one", async () => {
  let merged = 0;
  await check(scenario, async (scenario) => {
    const [model, database] = [createDatabase(), createDatabase()];
    const expected = scenario.arrivals.map(([change]) => {
      try {
        return model.apply([change]);
      } catch (error) {
        return error.message;
      }
    });
    const { outcomes, groups } = await commitAll(scenario, { apply: database.apply, commitsInFlight: 1 });
    assert.deepEqual([outcomes, database.rows], [expected, model.rows]);
    merged += groups.filter((group) => group.length > 1).length;
  }, 500);
  assert.ok(merged > 0, "nothing was merged");
});

Deno.test("In an outage every change fails and none is sent twice, also with several commits in flight", () =>
  check(scenario, async (scenario) => {
    const apply = () => Promise.reject(new Error("outage"));
    const { outcomes, groups } = await commitAll(scenario, { apply, commitsInFlight: 3 });
    assert.deepEqual(outcomes, scenario.arrivals.map(() => "outage"));
    assert.deepEqual(groups.flat(), scenario.arrivals.map(([change]) => change));
  }, 200));
