// An engine with the face of Deno KV, so that tests look into any database in one way, and inject faults into any.
import { fromKvValue, toKvValue } from "../../../src/runtime/kv.ts";

/** The part of `Deno.Kv` that the tests use, over `engine`. */
export function engineAsKv(engine) {
  const asKv = (entry) => ({ ...entry, value: toKvValue(entry.value) });
  function atomic() {
    const change = { checks: [], mutations: [] };
    const add = (mutation) => (change.mutations.push(mutation), operation);
    const operation = {
      check: (...checks) => (change.checks.push(...checks), operation),
      set: (key, value, options) => add({ type: "set", key, value: fromKvValue(value), ...options }),
      delete: (key) => add({ type: "delete", key }),
      sum: (key, amount) => add({ type: "sum", key, amount: Number(BigInt.asIntN(64, amount)) }),
      async commit() {
        const versionstamp = await engine.commit([change]);
        return { ok: versionstamp !== null, versionstamp };
      },
    };
    return operation;
  }
  return {
    get: async (key) => asKv((await engine.getMany([key]))[0]),
    getMany: async (keys) => (await engine.getMany(keys)).map(asKv),
    async *list(range, { limit = 1e9, reverse = false } = {}) {
      yield* (await engine.list(range, { limit, reverse })).map(asKv);
    },
    set: (key, value) => atomic().set(key, value).commit(),
    delete: (key) => atomic().delete(key).commit(),
    atomic,
  };
}
