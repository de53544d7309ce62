import assert from "node:assert/strict";
import { serverTest } from "../support/world.ts";

const SECOND = 1000;

async function start(world) {
  const [user, app] = [await world.user(), await world.user()];
  await user.addDevice();
  await user.allow(app);
  async function send(category) {
    await world.pass(2 * SECOND);
    const { status, body } = await app.call("pub.atmo.notify.send", {
      recipient: user.did,
      title: "Hi",
      body: "",
      category,
    });
    await world.settle();
    return status === 200 ? body.delivered : status;
  }
  const listed = async () => (await user.call("dev.tocsin.listApps")).body.apps;
  return { user, app, send, listed };
}

serverTest(
  "A stop refuses an app through syncs and edits, until it is undone or the record is made anew",
  async (world) => {
    const { user, app, send, listed } = await start(world);
    const stop = (stopped) => user.call("dev.tocsin.stopSender", { sender: app.did, stopped });
    await stop(true);
    await user.call("dev.tocsin.syncGrants");
    await world.pass(2 * SECOND);
    await world.stream(user.repo.put(app.did, { ...user.repo.records.get(app.did), config: { saved: true } }));
    assert.deepEqual([await send(), (await listed()).map(({ allowed, stopped }) => [allowed, stopped])], [403, [[
      false,
      true,
    ]]]);
    await stop(false);
    assert.equal(await send(), 1);

    await stop(true);
    await world.pass(2 * SECOND);
    await user.allow(app);
    assert.deepEqual([await send(), (await listed())[0].stopped], [1, undefined]);

    await stop(true);
    await user.revoke(app);
    assert.deepEqual([await send(), await listed()], [403, []]);
  },
);

serverTest("A person can end the mute and the routes that an app has set, and keeps their own", async (world) => {
  const { user, app, send, listed } = await start(world);
  const ask = async (name, input) =>
    await app.call(`pub.atmo.notify.${name}`, { userToken: await user.token(`pub.atmo.notify.${name}`), ...input });
  await ask("setCategories", { categories: [{ id: "likes", title: "Likes", route: "inbox" }] });
  await ask("setRouting", { route: "inbox" });
  await ask("muteSelf", { muted: true });
  await user.call("dev.tocsin.setRoute", { sender: app.did, category: "ads", route: "inbox" });
  assert.equal(await send("likes"), 0);

  await user.call("dev.tocsin.resetSender", { sender: app.did });
  assert.deepEqual([await send(), await send("likes"), await send("ads")], [1, 1, 0]);
  assert.equal((await listed())[0].categories.at(-1).title, "Likes");
});
