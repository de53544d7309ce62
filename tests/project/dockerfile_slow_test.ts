// The Dockerfile's own commands, with no Docker. What needs the image (its packages, its user and /data) is left out.
import assert from "node:assert/strict";
import { cpSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { send } from "../support/callers.ts";
import { ROOT, spawn, spawnServer, temporaryFolder } from "../support/process.ts";

Deno.test("What the Dockerfile copies is enough to build the pages and serve them", async () => {
  const steps = (name) =>
    Deno.readTextFileSync(`${ROOT}packaging/Dockerfile`).match(new RegExp(`(?<=^${name} ).*`, "gm"));
  const ignored = Deno.readTextFileSync(`${ROOT}packaging/Dockerfile.dockerignore`).split("\n");
  using folder = temporaryFolder();
  const cwd = join(folder.path, "app");
  mkdirSync(cwd);
  for (const sources of steps("COPY").map((step) => step.split(" "))) {
    const target = sources.pop();
    for (const source of sources) {
      assert.ok(ignored.includes(`!${source}`), source);
      const filter = (path) => !ignored.includes(path.slice(ROOT.length));
      cpSync(ROOT + source, join(cwd, target, target.endsWith("/") ? source : ""), { recursive: true, filter });
    }
  }
  const PATH = `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`;
  const building = spawn(["-c", steps("RUN")[0]], { command: "sh", cwd, env: { PATH } });
  assert.equal(await building.exited, 0, building.output);

  const [command, ...args] = JSON.parse(steps("CMD")[0]);
  await using server = await spawnServer({ command, args, cwd, env: { PATH, KV_PATH: `${folder.path}/tocsin.db` } });
  for (const path of ["/ready", "/", "/build/main.js", "/build/admin.js", "/sw.js", "/docs"]) {
    assert.equal((await send(server, { path })).status, 200, path);
  }
  assert.equal(await server.stop(), 0);
});
