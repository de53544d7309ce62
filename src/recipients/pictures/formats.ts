import { Buffer } from "node:buffer";

/** How each format starts, in hex. SVG is not among them: it can hold scripts, and load more from elsewhere. */
const FORMATS = Object.entries({
  "image/png": /^89504e470d0a1a0a/,
  "image/jpeg": /^ffd8ff/,
  "image/gif": /^474946383[79]61/,
  "image/webp": /^52494646.{8}57454250/,
  "image/avif": /^.{8}66747970617669(66|73)/,
  "image/x-icon": /^00000100/,
});

/** The media types that the proxy serves. */
export const PICTURE_TYPES: string[] = FORMATS.map(([type]) => type);

/** The media type of a raster picture, by its first bytes. What its host calls it counts for nothing. */
export function pictureTypeOf(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 12)).toString("hex");
  return FORMATS.find(([, pattern]) => pattern.test(start))?.[0];
}
