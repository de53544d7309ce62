import assert from "node:assert/strict";
import { startProcessWorld } from "../support/process.ts";

Deno.test("A deno.net origin and a short BACKUP_TOKEN are warned of at the start and on the dashboard", async () => {
  await using world = startProcessWorld();
  const root = await world.user({ did: "did:plc:root" });
  for (
    const [env, expected] of [
      [{ PUBLIC_URL: "https://app.org.deno.net" }, [/cannot be taken along from app\.org\.deno\.net/]],
      [{ PUBLIC_URL: "https://deno.net.example", BACKUP_TOKEN: "secret" }, [/BACKUP_TOKEN is short/]],
    ]
  ) {
    const server = await world.addServer({ env: { ...env, ADMIN_DIDS: root.did } });
    const { warnings } = (await root.call("dev.tocsin.admin.getSystemHealth")).body;
    await server.stop();
    assert.deepEqual(warnings.map((text, index) => expected[index]?.test(text)), [true]);
    assert.match(server.output, expected[0]);
  }
});
