import assert from "node:assert/strict";
import { randomDid, send } from "../support/callers.ts";
import { serverTest } from "../support/world.ts";

const DEPLOY = { DENO_DEPLOY: "true", HOST: "127.0.0.1", KV_PATH: "" };
const identityEvent = (did) => ({ did, kind: "identity", identity: { did, seq: 1 } });

for (const [where, env, others] of [["here", {}, 0], ["on Deno Deploy", DEPLOY, 0], ["among thousands", {}, 2000]]) {
  serverTest(
    `An identity event ${where} reaches an instance that does not follow the stream within 30 s`,
    { env },
    async (world) => {
      const [user, bystander] = [await world.user(), await world.user()];
      await world.stream();
      await world.pass(21_000);
      world.server = await world.addServer();
      const withOldKey = await user.prepare("dev.tocsin.listDevices");
      assert.equal((await send(world.server, withOldKey)).status, 200);
      await bystander.call("dev.tocsin.listDevices");
      await user.rotateKey();
      await world.stream(...[user.did, ...Array.from({ length: others }, randomDid)].map(identityEvent));
      for (let i = 0; i < 6; i++) await world.pass(5000);
      assert.equal((await send(world.server, withOldKey)).status, 401);
      await bystander.call("dev.tocsin.listDevices");
      const fetches = world.hosts.requests.filter(({ path }) => path === `/${bystander.did}`).length;
      assert.equal(fetches, others ? 2 : 1);
    },
  );
}
