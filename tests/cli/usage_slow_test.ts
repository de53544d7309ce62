import assert from "node:assert/strict";
import { VERSION } from "../../src/platform/version.ts";
import { temporaryFolder, tocsin } from "../support/process.ts";

const DID = "did:web:app.example";

Deno.test("Every command that a help text lists has --help and --version, which touch nothing", async () => {
  using folder = temporaryFolder();
  const options = { cwd: folder.path, env: { PORT: "wrong" } };
  const paths = [[]];
  for (const path of paths) {
    const { code, output } = await tocsin([...path, "--help"], options);
    assert.equal(code, 0, output);
    assert.ok(output.includes(`USAGE ${["tocsin", ...path].join(" ")}`), output);
    assert.deepEqual(await tocsin([...path, "--version"], options), { code: 0, output: `${VERSION}\n` });
    const listed = output.split("COMMANDS")[1] ?? "";
    for (const [, name] of listed.matchAll(/^ +(\w+) {2}/gm)) paths.push([...path, name]);
  }
  assert.ok(paths.some((path) => path.join(" ") === "role revoke"));
  assert.deepEqual([...Deno.readDirSync(folder.path)], []);
});

Deno.test("Help can be asked for before the command", async () => {
  for (const args of [["help", "role", "list"], ["--help", "role", "list"], ["role", "-h", "list"]]) {
    assert.match((await tocsin(args)).output, /USAGE tocsin role list/);
  }
  assert.deepEqual(await tocsin(["help"]), await tocsin(["--help"]));
});

Deno.test("A wrong folder or a muddled command gets one line and exit code 1, and makes no database", async () => {
  using folder = temporaryFolder();
  const cases = [
    [["role"], /^Missing command/],
    [["role", "list"], /^There is no database at/],
    [["role", "revoke", DID, "admin"], /^There is no database at/],
    [["role", "assign", DID], /^Missing argument ROLE/],
    [["role", "assign", DID, "owner"], /^The role must be/],
    [["backfill", "--list"], /^There is no database at/],
    [["backfill", "--cancel", "1"], /^There is no database at/],
    [["backfill", "--list", "--cancel", "1"], /^Give only one/],
    [["backfill", "didSync", DID, "--list"], /^Give only one/],
    [["backfill", "fullReindex", DID], /takes no target/],
    [["backfill", "everything"], /^The type must be/],
    [["restore", "missing.gz"], /^Cannot read missing.gz/],
    [["send", DID], /^Missing .*--title/],
    [["send", DID, "--title", "- one"], /starts with "-"/],
    [["serve", "--port", "80"], /^Unknown option --port/],
  ];
  for (const [args, message] of cases) {
    const { code, output } = await tocsin(args, { cwd: folder.path });
    assert.deepEqual([code, output.trim().split("\n").length], [1, 1], output);
    assert.match(output, message);
  }
  assert.deepEqual([...Deno.readDirSync(folder.path)], []);
});

Deno.test("A command that makes a database or a backup says where, and a backup never replaces the database", async () => {
  using folder = temporaryFolder();
  const cwd = Deno.realPathSync(folder.path);
  const assign = async () => (await tocsin(["role", "assign", DID, "admin"], { cwd })).output;
  assert.ok((await assign()).includes(`new database at ${cwd}/data/tocsin.db`));
  assert.equal(await assign(), `${DID}: admin\n`);
  assert.ok((await tocsin(["backup", "b.gz"], { cwd })).output.includes(`${cwd}/b.gz`));
  const refused = await tocsin(["backup", "./data/tocsin.db", "--force"], { cwd });
  assert.deepEqual(refused, { code: 1, output: "./data/tocsin.db is the database: choose another name\n" });
  assert.equal((await tocsin(["role", "list"], { cwd })).output, `${DID}: admin\n`);
});
