// Gives the SDK's tests the real server on either runtime. On Node it runs in the Deno process of node_slow_test.ts.
import process from "node:process";

/** Starts the world of sdk_world.ts. `options` point the SDK at it, with pauses that move its clock and take no time. */
export async function startStage(settings = {}) {
  const world = await (process.env.SDK_WORLD_URL ? startRemotely(settings) : startHere(settings));
  let { url, time } = await world.describe();
  const stage = {
    ...world,
    waits: [],
    advance: (ms) => (time += ms, world.advance(ms)),
    options: { serviceUrl: url, now: () => time, wait: (ms) => (stage.waits.push(ms), stage.advance(ms)) },
    [Symbol.asyncDispose]: () => world.close(),
  };
  return stage;
}

async function startHere(settings) {
  // A computed name keeps the server out of the bundle for Node.
  return await (await import(new URL("sdk_world.ts", import.meta.url).href)).startSdkWorld(settings);
}

async function startRemotely(settings) {
  async function call(method, ...args) {
    const response = await fetch(`${process.env.SDK_WORLD_URL}/${method}`, {
      method: "POST",
      body: JSON.stringify(args),
    });
    if (!response.ok) throw new Error(`Cannot ${method}: ${await response.text()}`);
    return (await response.json()).result;
  }
  const methods = await call("start", settings);
  return Object.fromEntries(methods.map((method) => [method, (...args) => call(method, ...args)]));
}
