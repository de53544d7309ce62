import assert from "node:assert/strict";
import { ServiceKey } from "../../src/callbacks/service_key.ts";
import { createCallbackVerifier } from "../../src/sdk/mod.ts";
import { listen, METHOD, startPair } from "../callbacks/listener.ts";
import { ROOT } from "../support/process.ts";
import { serverTest } from "../support/world.ts";

serverTest("The SDK accepts the server's callback, and nothing like it", { plainOnly: true }, async (world) => {
  await using pair = await startPair(world);
  const { user, app } = pair;
  await user.allow(app);
  await world.settle();
  let fetches = 0;
  const options = { serviceDid: app.did, serviceUrl: world.server.url, now: world.clock.now };
  const verify = createCallbackVerifier({ ...options, fetch: (url, init) => (fetches++, fetch(url, init)) });
  const [{ request, ...change }] = pair.calls;
  assert.deepEqual(await verify(request()), change);

  const claims = { iss: world.server.did, aud: app.did, lxm: METHOD, exp: world.clock.now() / 1000 + 60 };
  const signed = (more) => world.server.app.services.serviceKey.sign({ ...claims, ...more });
  const otherKey = new ServiceKey({ transact: (work) => work({ get: () => ({}), set() {} }) });
  const cases = [
    ["", /no ES256 bearer token/],
    [`a.a.${"a".repeat(86)}`, /no ES256 bearer token/],
    [await signed({ aud: user.did }), /not for did:plc/],
    [await signed({ lxm: "pub.atmo.notify.send" }), /not for pub.atmo/],
    [await signed({ exp: claims.exp - 100 }), /expired/],
    [await signed({ exp: undefined }), /expired/],
    [await signed({ iss: user.did }), /not signed by did:web:push.example/],
    [await otherKey.sign(claims), /not signed by/],
    [(await signed()).replace(/[^.]+$/, "A".repeat(86)), /not signed by/],
    [await signed(), /its body/, "null"],
    [await signed(), /its body/, JSON.stringify({ ...change, enabled: "false" })],
  ];
  for (const [token, message, body = JSON.stringify(change)] of cases) {
    const forged = new Request(pair.url, { method: "POST", headers: { authorization: `Bearer ${token}` }, body });
    await assert.rejects(verify(forged), { error: "InvalidCallback", message });
  }
  assert.equal(fetches, 1);

  const answers = [() => Promise.reject(new Error("down")), () => Response.json({ id: world.server.did }), fetch];
  const patient = createCallbackVerifier({ ...options, fetch: (url) => answers.shift()(url) });
  await assert.rejects(patient(request()), { error: "NetworkError" });
  await assert.rejects(patient(request()), { error: "InvalidResponse", message: /no P-256 key/ });
  assert.deepEqual(await patient(request()), change);
});

serverTest("The guide's handler takes a callback", { plainOnly: true }, async (world) => {
  const code = /^\/\/ callback\.mjs\n(.*?)^```/ms.exec(await Deno.readTextFile(`${ROOT}docs/sending.md`))[1]
    .replace('"tocsin"', `"${import.meta.resolve("../../src/sdk/mod.ts")}"`)
    .replace("https://push.example", world.server.url).replace("console.log", "heard.push");
  const { subscriberChanged, heard } = await import(
    `data:text/javascript,${encodeURIComponent(`export const heard = [];${code}`)}`
  );
  const [user, app] = [await world.user(), world.app()];
  await using listener = listen(world, app);
  listener.answer = ({ request }) => subscriberChanged(request());
  await user.allow(app);
  await user.addDevice();
  assert.deepEqual(heard.slice(0, 2), [user.did, true]);
  assert.equal((await subscriberChanged(new Request(listener.url))).status, 401);
});
