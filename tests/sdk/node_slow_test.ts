// Runs the SDK's own test files again on Node 20, where they may use nothing of Deno's but `Deno.test`.
import assert from "node:assert/strict";
import { stop, transform } from "esbuild";
import { ROOT, spawn, temporaryFolder } from "../support/process.ts";
import { oldNodePath } from "../support/setup.ts";
import { startSdkWorld } from "./sdk_world.ts";

const PRELUDE = `
import { test as nodeTest } from "node:test";
if (!process.version.startsWith("v20.")) throw new Error("This is not Node 20");
globalThis.Deno = { test: (name, run) => nodeTest(name, () => run()) };
`;

async function bundleForNode(file, folder) {
  const output = `${folder}/${file}.mjs`;
  const bundling = spawn(["bundle", "--quiet", "--lock=tests/deno.lock", `--output=${output}`, `tests/sdk/${file}`], {
    cwd: ROOT,
  });
  assert.equal(await bundling.exited, 0, bundling.output);
  // `deno bundle` leaves `await using` as it is, which Node 20 cannot parse.
  const { code } = await transform(await Deno.readTextFile(output), { target: "node20" }).finally(stop);
  await Deno.writeTextFile(output, PRELUDE + code);
  return output;
}

function serveWorlds() {
  let world;
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const [method, args] = [new URL(request.url).pathname.slice(1), await request.json()];
    const result = method === "start"
      ? Object.keys(world = await startSdkWorld(...args))
      : await world[method](...args);
    return Response.json({ result });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    [Symbol.asyncDispose]: () => Promise.all([server.shutdown(), world?.close()]),
  };
}

for (const file of ["requester_test.ts", "retry_test.ts", "server_test.ts", "allow_test.ts", "allow_slow_test.ts"]) {
  Deno.test(`${file} passes on Node 20`, async () => {
    using folder = temporaryFolder();
    await using worlds = serveWorlds();
    const node = spawn(["--test-reporter=tap", await bundleForNode(file, folder.path)], {
      command: oldNodePath(),
      env: { SDK_WORLD_URL: worlds.url },
    });
    assert.equal(await node.exited, 0, node.output);
    assert.match(node.output, /^# pass [1-9]\d*\n# fail 0\n# cancelled 0\n# skipped 0$/m);
  });
}
