import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { ROOT } from "../support/process.ts";

/** A part may import those after it. */
const LAYERS = "cli main app api settings_file config delivery grants recipients operations auth identity platform"
  .split(" ");
/** What the parts outside the server may import, and who may import them. */
const OUTSIDE = { sdk: ["cli"], web: [], lexicons: ["api", "web"] };

function readTree(folder) {
  return [...Deno.readDirSync(join(ROOT, folder))].flatMap(({ name, isDirectory }) => {
    const path = join(folder, name);
    if (isDirectory) return name === "node_modules" ? [] : readTree(path);
    return /\.(tsx?|js)$/.test(name) ? [[path, Deno.readTextFileSync(join(ROOT, path))]] : [];
  });
}

const sources = new Map(readTree("src"));
const partOf = (path) => path.split(/[/\\.]/)[1];
const importsOf = (path) =>
  [...sources.get(path).matchAll(/(?:from|import\(?) ?"(\.[^"]+)"/g)].map(([, name]) => join(dirname(path), name));

Deno.test("Imports point one way", () => {
  for (const path of sources.keys()) {
    for (const imported of importsOf(path)) {
      const [from, to] = [partOf(path), partOf(imported)];
      const allowed = from === to ||
        (to in OUTSIDE
          ? OUTSIDE[to].includes(from)
          : LAYERS.includes(from) && LAYERS.indexOf(from) < LAYERS.indexOf(to));
      assert.ok(allowed, `${path} imports ${imported}`);
    }
  }
});

Deno.test("No file imports itself, however indirectly", () => {
  const cleared = new Set();
  function visit(path, trail) {
    assert.ok(!trail.includes(path), [...trail, path].join(" → "));
    if (cleared.has(path) || !sources.has(path)) return;
    for (const imported of importsOf(path)) visit(imported, [...trail, path]);
    cleared.add(path);
  }
  for (const path of sources.keys()) visit(path, []);
});

Deno.test("Every function, class and constant that is exported is used by another file", () => {
  const all = [...sources, ...readTree("tests")];
  const unused = [...sources].filter(([path]) => partOf(path) !== "lexicons").flatMap(([path, text]) =>
    [...text.matchAll(/^export (?:async )?(?:function\*?|class|const) (\w+)/gm)]
      .filter(([, name]) => !all.some(([other, code]) => other !== path && new RegExp(`\\b${name}\\b`).test(code)))
      .map(([, name]) => `${path}: ${name}`)
  );
  assert.deepEqual(unused, []);
});
