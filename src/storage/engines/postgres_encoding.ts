// How keys and values are stored in PostgreSQL. What a release has written must stay readable, so only add to this.
import { Buffer } from "node:buffer";
import type { Key } from "./engine.ts";

/** Starts a JSON string that stands for something JSON lacks. The next character says what. */
const TAG = "~";

/**
 * A key's bytes, in hexadecimal. Each part is UTF-8 and ends in a zero, so that bytes sort as keys do. Within a part,
 * bytes 0 and 1 become 1 1 and 1 2.
 */
export function encodeKey(key: Key): string {
  let text = "";
  for (const part of key) text += `${part.replaceAll("\x01", "\x01\x02").replaceAll("\0", "\x01\x01")}\0`;
  return Buffer.from(text).toString("hex");
}

/** Undoes `encodeKey`. */
export function decodeKey(hex: string): Key {
  const parts = Buffer.from(hex, "hex").toString().split("\0").slice(0, -1);
  return parts.map((part) =>
    part.includes("\x01")
      ? part.split("\x01\x01").map((piece) => piece.replaceAll("\x01\x02", "\x01")).join("\0")
      : part
  );
}

/** A value as JSON. That escapes U+0000 and half surrogate pairs, which PostgreSQL's text cannot hold. */
export function encodeValue(value: unknown): string {
  return JSON.stringify(toJson(value));
}

/** Undoes `encodeValue`. */
export function decodeValue(text: string): unknown {
  const json = JSON.parse(text);
  return text.includes(`"${TAG}`) ? fromJson(json) : json;
}

function toJson(value: unknown): unknown {
  if (typeof value === "string") return value.startsWith(TAG) ? `${TAG}s${value}` : value;
  if (Object.is(value, -0)) return `${TAG}n-0`;
  if (typeof value === "number") return Number.isFinite(value) ? value : `${TAG}n${value}`;
  if (typeof value === "boolean" || value === null) return value;
  if (value === undefined) return `${TAG}u`;
  if (typeof value === "bigint") return `${TAG}i${value}`;
  if (value instanceof Uint8Array) return `${TAG}b${Buffer.from(value).toString("base64")}`;
  if (Array.isArray(value)) return value.map(toJson);
  const kind = Object.prototype.toString.call(value);
  if (kind !== "[object Object]") throw new TypeError(`Cannot store ${kind}`);
  const copy: Record<string, unknown> = { ...value };
  for (const name of Object.keys(copy)) copy[name] = toJson(copy[name]);
  return copy;
}

function fromJson(json: unknown): unknown {
  if (typeof json === "object" && json !== null) {
    const members = json as Record<string, unknown>;
    for (const name of Object.keys(members)) members[name] = fromJson(members[name]);
  }
  if (typeof json !== "string" || !json.startsWith(TAG)) return json;
  const [kind, text] = [json[1], json.slice(2)];
  if (kind === "s") return text;
  if (kind === "n") return Number(text);
  if (kind === "i") return BigInt(text);
  if (kind === "b") return new Uint8Array(Buffer.from(text, "base64"));
  return undefined;
}
