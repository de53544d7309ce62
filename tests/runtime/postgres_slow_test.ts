import assert from "node:assert/strict";
import { PUSH_NOTIFY, send } from "../support/callers.ts";
import { startProcessWorld } from "../support/process.ts";
import { startJetstream } from "../support/stand_ins/jetstream.ts";
import { PASSWORD, startPostgres } from "../support/stand_ins/postgres.ts";
import { until } from "../support/wait.ts";

Deno.test("Of three processes one is killed, and then PostgreSQL: no notification or revocation is lost", async () => {
  await using postgres = await startPostgres();
  await using jetstream = await startJetstream();
  await using stack = new AsyncDisposableStack();
  stack.adopt(setInterval(jetstream.heartbeat, 500), clearInterval);
  const world = stack.use(startProcessWorld({ database: postgres.url }));
  Object.assign(world.env, { JETSTREAM_URLS: jetstream.url, LIMIT_SENDER: "1000000/s", LIMIT_USER: "1000000/s" });
  // The first follows the stream, and is the one to die.
  const servers = [await world.addServer()];
  await until(() => jetstream.open === 1);
  servers.push(...await Promise.all([world.addServer(), world.addServer()]));
  const sender = await world.user();
  const users = await Promise.all(Array.from({ length: 12 }, () => world.user()));
  for (const user of users) {
    jetstream.emit(user.repo.put(sender.did));
    await user.addDevice();
    await until(async () => (await user.indexed()).length === 1);
  }
  async function push(user, server) {
    const request = await sender.prepare(PUSH_NOTIFY, { target: user.did, body: { title: "Hello", body: "" } });
    return await send(server, request).catch(() => ({ status: "dead" }));
  }

  const [accepted, statuses] = [[], []];
  let loading = true;
  const load = Promise.all(
    users.slice(3).map(async (user) => {
      for (let turn = 0; loading; turn++) {
        const { status, body } = await push(user, servers[turn % 3]);
        statuses.push(status);
        if (status === 200) accepted.push(body.id);
        await new Promise((resolve) => setTimeout(resolve, status === 200 ? 20 : 100));
      }
    }),
  );
  stack.defer(() => (loading = false, load));
  const acceptMore = (count, before = accepted.length) => until(() => accepted.length >= before + count);
  const [early, late, unheard] = users;
  async function revoke(user) {
    jetstream.emit(user.repo.delete(sender.did));
    await until(async () => (await user.indexed()).length === 0);
  }

  // Nothing gets through before both kills, so each comes with work in hand.
  const killed = Promise.withResolvers();
  world.push.respond(() => killed.promise);
  await acceptMore(40);
  await revoke(early);
  await revoke(late);
  await servers[0].stop("SIGKILL");
  await acceptMore(40);
  await postgres.kill();
  // The pushes under way fail, and that cannot be recorded.
  world.push.respond(undefined);
  killed.resolve(new Response(null, { status: 503 }));
  jetstream.emit(unheard.repo.delete(sender.did));
  await until(() => statuses.filter((status) => status === 503).length >= 10);
  await postgres.start();
  await acceptMore(40);
  loading = false;
  await load;

  const arrived = () => new Set(world.push.received.map(({ payload }) => payload.notification.data.id));
  await until(() => new Set(accepted).isSubsetOf(arrived()));
  // Another instance takes the stream over, and replays it from before the grants' end.
  await until(async () => (await unheard.indexed()).length === 0);
  for (const user of [early, late, unheard]) {
    assert.deepEqual(await user.indexed(), []);
    for (const server of servers.slice(1)) assert.equal((await push(user, server)).status, 403);
  }
  assert.deepEqual(new Set(statuses), new Set([200, 503, "dead"]));
  for (const { output } of servers) assert.doesNotMatch(output, new RegExp(`${PASSWORD}|Unhandled`));
});
