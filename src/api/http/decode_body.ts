import { isUtf8 } from "node:buffer";
import { brotliDecompressSync, inflateRawSync, unzipSync } from "node:zlib";
import { Refusal } from "../../platform/errors.ts";
import { isObject, parseJson, quote, sniffUtf16 } from "../../platform/text.ts";
import { MAX_BODY_BYTES } from "./request_body.ts";

const UTF8 = new TextDecoder();
const UNPACKERS = new Map(
  Object.entries({ gzip: unzipSync, "x-gzip": unzipSync, deflate: unzipSync, br: brotliDecompressSync }),
);
const OTHER_FORMS: [RegExp, string][] = [
  [/^\s*$/, "is empty"],
  [/^\s*["']\s*\{/, "is JSON inside quotes, as if encoded twice"],
  [/^\s*\[/, "is a list"],
  [/^--/, "is multipart form data"],
  [/^(%7B|[\w.%[\]-]+=)/i, "is form-encoded"],
];

/** The JSON object in a request body. Anything else is refused, with a message that says what it looks like. */
export function decodeBody(sent: Uint8Array, headers: Headers): Record<string, unknown> {
  const text = toText(decompress(sent, headers.get("content-encoding")), headers.get("content-type"));
  const json = parseJson(text);
  if (isObject(json)) return json;
  const fault = OTHER_FORMS.find(([form]) => form.test(text))?.[1] ??
    (json === undefined ? `is not valid JSON${whereBroken(text)}` : `is ${quote(json)}`);
  throw invalid(`${fault}: send one JSON object, as {"name": "value"}`);
}

function invalid(fault: string): Refusal {
  return new Refusal("invalid", `The request body ${fault}`);
}

function decompress(bytes: Uint8Array, header: string | null): Uint8Array {
  const coding = bytes[0] === 0x1f && bytes[1] === 0x8b ? "gzip" : header?.toLowerCase();
  // Some clients put a charset in this header, and some proxies leave it on a body that they have unpacked.
  if (!coding || /^(identity|utf-?8)$/.test(coding) || isObject(parseJson(UTF8.decode(bytes)))) return bytes;
  // Many tools leave zlib's header off "deflate".
  const unpack = coding === "deflate" && (bytes[0]! & 0x0f) !== 8 ? inflateRawSync : UNPACKERS.get(coding);
  if (!unpack) throw invalid(`has Content-Encoding ${quote(coding)}: use gzip, deflate, br or none`);
  try {
    return unpack(bytes, { maxOutputLength: MAX_BODY_BYTES });
  } catch (error) {
    if (!(error instanceof RangeError)) throw invalid(`is not whole ${coding} data: send its bytes unchanged`);
    throw new Refusal("tooLarge", `The request body unpacks to over ${MAX_BODY_BYTES / 1024} KiB: send less at a time`);
  }
}

function toText(bytes: Uint8Array, contentType: string | null): string {
  if ([0, 2].some((at) => bytes[at] === 0 && bytes[at + 1] === 0)) throw invalid("is UTF-32 or binary: send UTF-8");
  const utf16 = sniffUtf16(bytes);
  const charset = utf16 ?? /;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType ?? "")?.[1]?.toLowerCase() ?? "utf-8";
  const utf8 = !utf16 && isUtf8(bytes) ? UTF8.decode(bytes) : undefined;
  // Libraries put these labels on any body, and other text is next to never valid UTF-8 by chance.
  const isDefault = !utf16 && /^(utf|(us-)?ascii)/.test(charset);
  if (utf8 !== undefined && (isDefault || /^(iso-8859-1|latin-?1|(windows-|cp)1252)$/.test(charset))) return utf8;
  const declared = isDefault ? undefined : decodeAs(charset, bytes);
  if (utf8 !== undefined && declared !== undefined && utf8 !== declared) {
    throw invalid(`reads as UTF-8, but Content-Type says ${charset}: send UTF-8, and say so`);
  }
  const text = utf8 ?? declared;
  if (text !== undefined) return text;
  throw invalid(
    isDefault
      ? "is not UTF-8; it may be Latin-1 or another code page. Send UTF-8, or name the encoding, as in " +
        "Content-Type: application/json; charset=windows-1252"
      : `cannot be read as ${charset}: send UTF-8`,
  );
}

function decodeAs(charset: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(charset.replace("latin-1", "latin1"), { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function whereBroken(text: string): string {
  try {
    JSON.parse(text);
  } catch (error) {
    return / at position \d+/.exec((error as Error).message)?.[0] ?? "";
  }
  return "";
}
