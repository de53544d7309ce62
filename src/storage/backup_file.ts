import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { Refusal } from "../platform/errors.ts";
import { isObject, parseJson } from "../platform/text.ts";
import type { Key } from "./engines/engine.ts";
import { FORMAT_VERSION } from "./stored_format.ts";

// A backup is gzipped lines of JSON: a header, one line for each row, and a trailer with a hash of all before it.
// Values carry their own deadline (`keepUntil`), which is how expiry survives.

const FILE_VERSION = 1;
/** Far above what a row of 64 KiB can take as JSON. */
const MAX_LINE = 1024 * 1024;

/** One row of the database. */
export interface BackupRow {
  key: Key;
  value: unknown;
}

/** The bytes of a backup of rows that are in the stored format `format`. */
export function encodeBackup(
  rows: AsyncIterable<BackupRow>,
  header: { format: number; createdAt: string },
): ReadableStream<Uint8Array> {
  async function* lines(): AsyncGenerator<string> {
    const hash = createHash("sha256");
    const line = (json: object): string => {
      const text = JSON.stringify(json);
      hash.update(text);
      return `${text}\n`;
    };
    let chunk = line({ tocsinBackup: FILE_VERSION, ...header });
    for await (const { key, value } of rows) {
      if (typeof value === "bigint") chunk += line({ key, counter: `${BigInt.asUintN(64, value)}` });
      else if (value instanceof Uint8Array) chunk += line({ key, bytes: Buffer.from(value).toString("base64") });
      else chunk += line({ key, value });
      if (chunk.length < 65_536) continue;
      yield chunk;
      chunk = "";
    }
    yield `${chunk}${JSON.stringify({ sha256: hash.digest("hex") })}\n`;
  }
  return ReadableStream.from(lines()).pipeThrough(new TextEncoderStream()).pipeThrough(new CompressionStream("gzip"));
}

/** Yields a backup's rows and returns its stored format. Only reaching the end proves that the file is whole. */
export async function* decodeBackup(bytes: ReadableStream<Uint8Array<ArrayBuffer>>): AsyncGenerator<BackupRow, number> {
  const hash = createHash("sha256");
  let format: number | undefined;
  let whole = false;
  for await (const text of linesOf(bytes)) {
    const json = parseJson(text);
    if (format === undefined) format = readHeader(json);
    else if (whole || !isObject(json)) throw damaged();
    else if ("key" in json) yield readRow(json);
    else if (!(whole = json.sha256 === hash.copy().digest("hex"))) throw damaged();
    hash.update(text);
  }
  if (!whole) throw damaged();
  return format!;
}

function damaged(): Refusal {
  return new Refusal(
    "invalid",
    "Cannot restore: the file is cut off, damaged, or not a Tocsin backup. Copy it again, as it was written",
  );
}

function readHeader(json: unknown): number {
  const { tocsinBackup: version, format } = isObject(json) ? json : {} as Record<string, unknown>;
  if (typeof version !== "number" || typeof format !== "number" || !Number.isInteger(format) || format < 1) {
    throw damaged();
  }
  if (version <= FILE_VERSION && format <= FORMAT_VERSION) return format;
  throw new Refusal("invalid", "Cannot restore: the backup is from a newer release. Upgrade Tocsin first");
}

function readRow({ key, value, bytes, counter }: Record<string, unknown>): BackupRow {
  if (!Array.isArray(key) || key.length === 0 || !key.every((part) => typeof part === "string")) throw damaged();
  if (typeof bytes === "string") return { key, value: new Uint8Array(Buffer.from(bytes, "base64")) };
  if (typeof counter === "string" && /^\d{1,20}$/.test(counter)) {
    return { key, value: BigInt.asIntN(64, BigInt(counter)) };
  }
  if (value === undefined) throw damaged();
  return { key, value };
}

async function* linesOf(bytes: ReadableStream<Uint8Array<ArrayBuffer>>): AsyncGenerator<string> {
  let rest = "";
  try {
    for await (const text of bytes.pipeThrough(new DecompressionStream("gzip")).pipeThrough(new TextDecoderStream())) {
      const lines = (rest + text).split("\n");
      rest = lines.pop()!;
      if (rest.length > MAX_LINE) break;
      yield* lines;
    }
  } catch {
    throw damaged();
  }
  if (rest) throw damaged();
}
