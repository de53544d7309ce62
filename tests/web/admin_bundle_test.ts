import assert from "node:assert/strict";
import { build } from "../../src/web/build.ts";

Deno.test("The main page's script holds nothing of the dashboard", async () => {
  await build();
  const read = (name) => Deno.readTextFile(new URL(`../../static/build/${name}`, import.meta.url));
  const [main, admin] = [await read("main.js"), await read("admin.js")];
  for (const mark of ["uplot", "dev.tocsin.admin."]) {
    assert.deepEqual([main.includes(mark), admin.includes(mark)], [false, true], mark);
  }
});
