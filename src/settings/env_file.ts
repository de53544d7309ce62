import { readFile } from "node:fs/promises";
import process from "node:process";
import { parse } from "dotenv";
import { fileProblem, Refusal } from "../platform/errors.ts";
import { decodeText } from "../platform/text.ts";
import { type Config, parseConfig, SETTINGS } from "./config.ts";

/** A line that starts with a name, also after the `export`, `set` or `$env:` of a shell. */
const SETTING_LINE = /^\s*(?:export\s+|set\s+|\$env:)?(\w+)(.*)$/i;

/** Parses a `.env`. Refuses a Tocsin setting that would be skipped or cut short, and ignores other programs' lines. */
export function parseSettingsFile(bytes: Uint8Array): Record<string, string> {
  const text = decodeText(bytes);
  const values = parse(text);
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const [, written = "", rest = ""] = SETTING_LINE.exec(line) ?? [];
    const name = written.toUpperCase();
    if (!Object.hasOwn(SETTINGS, name) || (written !== name && name in values)) continue;
    const problem = !(name in values)
      ? `write it as ${name}=value`
      : /^\s*=\s*[^\s"']*[^\s"']#/.test(rest)
      ? "a # starts a comment, so put the value in quotes"
      : /[“”‘’]/.test(values[name]!) && "use straight quotes";
    if (problem) throw new Refusal("invalid", `Bad setting ${name} in line ${index + 1} of .env: ${problem}`);
  }
  return values;
}

/** The environment, over whatever `.env` in the current folder sets. */
export async function loadEnvironment(): Promise<Record<string, string | undefined>> {
  const bytes = await readFile(".env").catch((error) => {
    // Python's virtual environments are often folders of this name.
    if (error.code === "ENOENT" || error.code === "EISDIR") return new Uint8Array();
    throw new Refusal("invalid", `Cannot read .env: ${fileProblem(error)}`);
  });
  const env = { ...parseSettingsFile(bytes), ...process.env };
  // The KV client looks for its token in the real environment.
  if (env.DENO_KV_ACCESS_TOKEN) process.env.DENO_KV_ACCESS_TOKEN = env.DENO_KV_ACCESS_TOKEN;
  return env;
}

/** The settings of this process. */
export async function loadConfig(): Promise<Config> {
  return parseConfig(await loadEnvironment());
}
