import { Buffer } from "node:buffer";
import type { Libcrypto } from "../runtime/libcrypto.ts";

/** Checks a signature of r and s, with high or low s, over some bytes. */
export type Verify = (signature: Uint8Array<ArrayBuffer>, data: Uint8Array<ArrayBuffer>) => Promise<boolean>;

/** Imports a point from its JWK coordinates, and throws if it is not on the curve. */
export type ImportP521 = (x: string, y: string) => Promise<Verify>;

const CURVE = { name: "ECDSA", namedCurve: "P-521" };
const ES512 = { name: "ECDSA", hash: "SHA-512" };

/** Without OpenSSL, picks WebCrypto where it really does P-521, and @noble/curves elsewhere: Deno 2.5 has none. */
export async function chooseP521(libcrypto?: Libcrypto): Promise<ImportP521> {
  if (libcrypto) return (x, y) => Promise.try(() => importToOpenSsl(libcrypto, toPoint(x, y)));
  try {
    const { privateKey, publicKey } = await crypto.subtle.generateKey(CURVE, true, ["sign", "verify"]);
    const { x, y } = await crypto.subtle.exportKey("jwk", publicKey);
    const data = new Uint8Array(1);
    const signature = new Uint8Array(await crypto.subtle.sign(ES512, privateKey, data));
    if (await (await importToWebCrypto(x!, y!))(signature, data)) return importToWebCrypto;
  } catch {
    // This runtime's WebCrypto cannot do all of P-521.
  }
  return importPortable;
}

/** Some JWK writers drop the leading zero byte that half of all coordinates have. */
function toPoint(x: string, y: string): Uint8Array<ArrayBuffer> {
  const point = new Uint8Array(133);
  point[0] = 4;
  for (const [text, end] of [[x, 67], [y, 133]] as const) {
    const bytes = Buffer.from(text, "base64url");
    if (bytes.length > 66) throw new RangeError("Coordinate is too long");
    point.set(bytes, end - bytes.length);
  }
  return point;
}

function importToOpenSsl({ isOnP521, verifyP521 }: Libcrypto, point: Uint8Array): Verify {
  if (!isOnP521(point)) throw new RangeError("The point is not on the curve");
  return (signature, data) => verifyP521(point, signature, data);
}

async function importToWebCrypto(x: string, y: string): Promise<Verify> {
  const key = await crypto.subtle.importKey("raw", toPoint(x, y), CURVE, true, ["verify"]);
  // Deno checks the point only when it has to export it.
  await crypto.subtle.exportKey("jwk", key);
  return (signature, data) => crypto.subtle.verify(ES512, key, signature, data);
}

async function importPortable(x: string, y: string): Promise<Verify> {
  const { p521 } = await import("@noble/curves/nist.js");
  const point = toPoint(x, y);
  p521.Point.fromBytes(point);
  return (signature, data) => Promise.resolve().then(() => p521.verify(signature, data, point, { lowS: false }));
}
