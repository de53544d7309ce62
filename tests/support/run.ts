// Runs test files side by side: run.ts [--quick] [FILE or FOLDER...] [flags of deno test]
// Each file gets its own process. Under `deno test --parallel` they would share one set of environment variables.
import { existsSync, readdirSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { startReferencePds } from "./reference_pds.ts";
import { startPostgres } from "./stand_ins/postgres.ts";

const needsBrowser = (file) => /(^|[/\\])browser[/\\]/.test(file);
const isSlow = (file) => needsBrowser(file) || file.endsWith("_slow_test.ts");
const SUMMARY = /^(?:ok|FAILED) \| (\d+) passed[^|]*\| (\d+) failed.*/m;
const IS_QUICK = Deno.args.includes("--quick");
// Tests also wait for timers, so one job a core would leave the cores idle. A browser keeps more than one core busy.
const CORES = Math.min(availableParallelism(), 8);
const JOBS = Number(Deno.env.get("DENO_JOBS")) || (IS_QUICK ? CORES * 2 + 1 : CORES + 1);

function findTests(path) {
  if (!existsSync(path)) stop(`Cannot find ${path}: name a test file or a folder, before any flag`);
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() ? entry.name !== "node_modules" : entry.name.endsWith("_test.ts"))
    .flatMap(({ name }) => findTests(join(path, name)));
}

function stop(message) {
  console.error(message);
  Deno.exit(1);
}

async function runFile(file, flags) {
  const args = ["test", "-A", "--no-check", "--lock=tests/deno.lock", file, ...flags];
  // A file that hangs fails by name, instead of holding up the run for ever.
  const signal = AbortSignal.timeout(20 * 60_000);
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, signal }).output();
  const output = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("").trim();
  const [summary, passed = 0, failed = 0] = SUMMARY.exec(stripVTControlCharacters(output)) ?? [];
  // A process that crashed, or never reached its summary, is a failure even though no test reported one.
  const failures = Math.max(Number(failed), success && summary ? 0 : 1);
  console.log(failures > 0 ? `${file}: FAILED\n${output}\n` : `${file}: ${summary}`);
  return { file, passed: Number(passed), failed: failures };
}

const args = Deno.args.filter((arg) => arg !== "--quick");
const firstFlag = args.findIndex((arg) => arg.startsWith("-"));
const flags = firstFlag < 0 ? [] : args.splice(firstFlag);
const found = (args.length > 0 ? args : ["tests"]).flatMap(findTests).sort();
// Slow files go first, so that the run does not end with one of them alone.
const waiting = [
  ...IS_QUICK ? [] : found.filter(isSlow),
  ...found.filter((file) => !isSlow(file)),
];
if (waiting.length === 0) stop("There is no test to run. `deno task test` also runs the slow ones");

const pds = waiting.some(needsBrowser) ? await startReferencePds() : undefined;
if (pds) Deno.env.set("SHARED_PDS", JSON.stringify({ url: pds.url, plcUrl: pds.plcUrl }));
if (IS_QUICK) Deno.env.set("QUICK_TESTS", "true");
const postgres = IS_QUICK ? undefined : await startPostgres();
if (postgres) Deno.env.set("SHARED_POSTGRES", postgres.adminUrl);
const results = [];
await Promise.all(Array.from({ length: JOBS }, async () => {
  while (waiting.length > 0) results.push(await runFile(waiting.shift(), flags));
}));
await pds?.close();
await postgres?.[Symbol.asyncDispose]();

const [passed, failed] = ["passed", "failed"].map((kind) => results.reduce((sum, result) => sum + result[kind], 0));
for (const { file } of results.filter(({ failed }) => failed > 0)) console.log(`Failed: ${file}`);
const seconds = Math.round(performance.now() / 1000);
console.log(`\n${failed > 0 ? "FAILED" : "ok"} | ${passed} passed | ${failed} failed (${seconds}s)`);
Deno.exit(failed > 0 ? 1 : 0);
