import { readdir, readFile } from "node:fs/promises";
import { join, resolve } from "node:path";

/** The comment before each module of a bundle. Deno's cache keeps a package in `npm/REGISTRY/NAME/VERSION/`. */
const MODULE = /^\/\/ (.*?\/npm\/[^/]+\/)((?:@[^/]+\/)?[^/]+\/\d+\.\d+\.\d+[^/]*)\//gm;
const RULE = `\n\n${"-".repeat(80)}\n\n`;

/** Removes the path of the build machine's Deno cache from a bundle. */
export function shortenPaths(code: string): string {
  const caches = new Set([...code.matchAll(MODULE)].map(([, cache]) => cache!));
  return [...caches].reduce((text, cache) => text.replaceAll(cache, ""), code);
}

/** Gives the licence of every package in some unminified bundles, which were made in the folder `root`. */
export async function describeLicences(bundles: string[], root: string): Promise<string> {
  const modules = bundles.flatMap((code) => [...code.matchAll(MODULE)]);
  const folders = new Set(modules.map(([, cache, name]) => resolve(root, cache!, name!)));
  if (folders.size === 0) throw new Error("Cannot list the bundled packages: the bundles no longer name their modules");
  const preface = "dist/ and static/build/ include these packages. The source of each is on npm, under the name given.";
  return `${[preface, ...await Promise.all([...folders].sort().map(describe))].join(RULE)}\n`;
}

async function describe(folder: string): Promise<string> {
  const { name, version, license, author } = JSON.parse(await readFile(join(folder, "package.json"), "utf8"));
  const files = (await readdir(folder)).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file)).sort();
  if (!license && files.length === 0) throw new Error(`Cannot bundle ${name}: it states no licence`);
  const texts = await Promise.all(files.map(async (file) => (await readFile(join(folder, file), "utf8")).trim()));
  const credit = author ? `, by ${author.name ?? author}` : "";
  return [`${name}@${version} (${license ?? "see below"})${credit}`, ...texts].join("\n\n");
}
