import assert from "node:assert/strict";
import * as fc from "fast-check";
import { PUSH_NOTIFY } from "../support/callers.ts";
import { check } from "../support/properties.ts";
import { startWorld } from "../support/world.ts";

const sender = fc.nat(1);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ do: fc.constant("put"), sender }) },
  { weight: 4, arbitrary: fc.record({ do: fc.constant("delete"), sender }) },
  { weight: 1, arbitrary: fc.record({ do: fc.constant("account") }) },
  // Any past event, any number of times or never: this shuffles, repeats and drops.
  { weight: 8, arbitrary: fc.record({ do: fc.constant("deliver"), age: fc.nat(7) }) },
  { weight: 4, arbitrary: fc.record({ do: fc.constantFrom("push", "push", "sync"), sender }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constantFrom("slowPush", "slowSync"), sender }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constantFrom("release", "wait", "restart") }) },
);

async function play(steps, strict) {
  await using world = await startWorld({ strict, env: { LIMIT_PAIR: "999/s" } });
  const user = await world.user();
  const apps = [await world.user(), await world.user()];
  await user.addDevice();
  await world.stream();
  const { repo } = user;
  const events = [];
  /** For each sender, its newest create. For the account, its newest change. */
  const newest = new Map();
  /** What the server has seen taken away, and nobody has given back since. */
  const seenGone = new Set();
  let slow;

  const record = (subject, event, gives) => {
    events.push({ subject, event, gives });
    if (!gives) return;
    newest.set(subject, events.length - 1);
    seenGone.delete(subject);
  };
  const release = async () => {
    slow?.release();
    await slow?.reply;
    slow = undefined;
    await world.settle();
  };
  const sawTruth = (dids) => {
    if (repo.status) return;
    for (const did of dids) if (!repo.records.has(did)) seenGone.add(did);
  };
  const sync = async () => {
    assert.equal((await user.call("dev.tocsin.syncGrants")).status, 200);
    sawTruth(apps.map(({ did }) => did));
    if (!repo.status) assert.deepEqual(await user.indexed(), [...repo.records.keys()].sort());
  };
  const push = async (app) => {
    const asked = world.hosts.count("getRecord");
    const { status } = await app.push(user);
    if (seenGone.has(app.did) || seenGone.has("account")) assert.equal(status, 403, "a seen revocation was undone");
    if (world.hosts.count("getRecord") > asked) sawTruth([app.did]);
    return status;
  };

  for (const step of steps) {
    const app = apps[step.sender];
    if (step.do === "put" && !repo.status) record(app.did, repo.put(app.did), true);
    if (step.do === "delete" && !repo.status && repo.records.has(app.did)) record(app.did, repo.delete(app.did), false);
    if (step.do === "account") record("account", repo.setStatus(repo.status ? undefined : "deactivated"), !repo.status);
    if (step.do === "deliver" && events.length > 0) {
      const index = events.length - 1 - step.age % events.length;
      const { subject, event, gives } = events[index];
      await world.stream(event);
      if (!gives && index > (newest.get(subject) ?? -1)) seenGone.add(subject);
    }
    if (step.do.startsWith("slow") && !slow) {
      await world.settle();
      // On an instance of its own, so that later calls overtake it instead of waiting for it.
      const [main, other] = [world.server, world.server = await world.addServer()];
      const [arrived, held] = [Promise.withResolvers(), Promise.withResolvers()];
      world.hosts.respond(({ method }) => {
        if (!method.includes("Record")) return;
        world.hosts.respond(undefined);
        arrived.resolve();
        return held.promise;
      });
      const request = await (step.do === "slowSync"
        ? user.prepare("dev.tocsin.syncGrants")
        : app.prepare(PUSH_NOTIFY, { target: user.did, body: { title: "", body: "" } }));
      world.server = main;
      const reply = fetch(other.url + request.path, request).then((response) =>
        response.text()
      );
      await Promise.race([arrived.promise, reply]);
      world.hosts.respond(undefined);
      slow = { release: () => held.resolve(), reply: reply.then(() => world.stopServer(other)) };
    }
    if (step.do === "push") await push(app);
    if (step.do === "sync") await sync();
    if (["release", "wait", "restart"].includes(step.do)) await release();
    if (step.do === "wait") await world.pass(61_000);
    if (step.do === "restart") await world.restart();
  }
  await release();
  for (const app of apps) await push(app);
  await sync();
  for (const app of apps) assert.equal(await push(app), !repo.status && repo.records.has(app.did) ? 200 : 403);
}

Deno.test("Whatever the stream does, a seen revocation holds, and a sync makes the index equal the repository", async () => {
  const steps = fc.array(step, { minLength: 10, maxLength: 40, size: "max" });
  await check(fc.tuple(steps, fc.boolean()), ([steps, strict]) => play(steps, strict), 40);
});
