import process from "node:process";
import { parseArgs, stripVTControlCharacters } from "node:util";
import { type ArgsDef, type CommandDef, renderUsage, type Resolvable, runCommand } from "citty";
import { Refusal } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import { PushatError } from "../sdk/mod.ts";

/** Runs a command line. citty's `runMain` would accept unknown flags and print a stack for every error. */
export async function run(command: CommandDef): Promise<void> {
  try {
    await dispatch(command, process.argv.slice(2), []);
  } catch (error) {
    if (!isMistake(error)) throw error;
    console.error(stripVTControlCharacters(error.message));
    process.exit(1);
  }
}

function isMistake(error: unknown): error is Error {
  if (error instanceof Refusal || error instanceof PushatError) return true;
  // NotCapable is a missing Deno permission. CLIError is citty's, which does not export the class.
  return error instanceof Error && ["NotCapable", "CLIError"].includes(error.name);
}

async function dispatch(command: CommandDef, rawArgs: string[], names: string[]): Promise<void> {
  const meta = await resolve(command.meta ?? {});
  const path = names.length ? names : [meta.name ?? ""];
  const name = path.join(" ");
  const subCommands = await resolve(command.subCommands ?? {});
  const choices = Object.keys(subCommands).join(", ");
  const [first, ...rest] = rawArgs;

  // "tocsin help send" and "tocsin --help send" mean "tocsin send --help".
  if (choices && (first === "help" || ((first === "--help" || first === "-h") && /^\w/.test(rest[0] ?? "")))) {
    return await dispatch(command, [...rest, "--help"], names);
  }
  if (choices && first && !first.startsWith("-")) {
    const chosen = Object.hasOwn(subCommands, first) && subCommands[first];
    if (!chosen) throw usageError(name, `Unknown command "${first}": choose one of ${choices}`);
    return await dispatch(await resolve(chosen), rest, [...path, first]);
  }
  if (rawArgs.includes("--help") || rawArgs.includes("-h")) {
    const usage = await renderUsage({ ...command, meta: { ...meta, name, version: VERSION } });
    return console.log(process.stdout.isTTY && !process.env.NO_COLOR ? usage : stripVTControlCharacters(usage));
  }
  if (rawArgs.includes("--version") || rawArgs.includes("-v")) return console.log(VERSION);

  const mistake = findMistake(await resolve(command.args ?? {}), rawArgs);
  if (mistake) throw usageError(name, mistake);
  if (choices) throw usageError(name, `Missing command: choose one of ${choices}`);
  await runCommand(command, { rawArgs });
}

function findMistake(definitions: ArgsDef, args: string[]): string | undefined {
  const options: Record<string, { type: "string" | "boolean" }> = {};
  const positionals = [];
  for (const [name, definition] of Object.entries(definitions)) {
    if (definition.type === "positional") {
      positionals.push({ name, required: definition.required !== false && definition.default === undefined });
      continue;
    }
    const kebab = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    const aliases = "alias" in definition ? [definition.alias ?? []].flat() : [];
    for (const spelling of [name, kebab, ...aliases]) {
      options[spelling] = { type: definition.type === "boolean" ? "boolean" : "string" };
    }
  }

  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "positional" && !positionals.shift()) return `Unexpected argument "${token.value}"`;
    if (token.kind !== "option") continue;
    if (!Object.hasOwn(options, token.name)) return `Unknown option ${token.rawName}`;
    if (options[token.name]?.type === "boolean") {
      // citty would read --force=no as true.
      if (token.value !== undefined) return `Option ${token.rawName} takes no value`;
    } else if (!token.value) {
      return `Option ${token.rawName} needs a value`;
    } else if (!token.inlineValue && /^-./.test(token.value)) {
      return `Option ${token.rawName} needs a value. Write one that starts with "-" as --option=-value`;
    } else if (!token.rawName.startsWith("--") && token.value.startsWith("=")) {
      return `Option ${token.rawName} takes its value after a space, not after "="`;
    }
  }
  const missing = positionals.find(({ required }) => required);
  return missing && `Missing argument ${missing.name.toUpperCase()}`;
}

function usageError(name: string, mistake: string): Refusal {
  return new Refusal("invalid", `${mistake}. See: ${name} --help`);
}

async function resolve<T extends object>(value: Resolvable<T>): Promise<T> {
  return await (typeof value === "function" ? value() : value);
}
