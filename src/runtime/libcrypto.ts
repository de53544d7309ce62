// The system's OpenSSL 3, whose curve code is several times faster than Deno's. A native object is either made once and
// never freed, or freed by the call that made it, so nothing can leak or be freed while in use.
import { Buffer } from "node:buffer";
import { createECDH, createHash, createHmac } from "node:crypto";

type Bytes = Uint8Array<ArrayBuffer>;

/** What Tocsin uses of the library. Points are uncompressed. */
export interface Libcrypto {
  version: string;
  isOnP521(point: Uint8Array): boolean;
  /** Checks an ES512 signature of r and s, on another thread. */
  verifyP521(point: Uint8Array, signature: Uint8Array, data: Uint8Array): Promise<boolean>;
  /** Makes a new P-256 key, and gives its public half and the secret that it shares with `theirs`. */
  agreeP256(theirs: Uint8Array): { point: Bytes; secret: Bytes };
  hmacSha256(key: Uint8Array, data: Uint8Array): Bytes;
}

const SYMBOLS = {
  OPENSSL_init_crypto: { parameters: ["u64", "pointer"], result: "i32" },
  OPENSSL_version_minor: { parameters: [], result: "u32" },
  EC_GROUP_new_by_curve_name: { parameters: ["i32"], result: "pointer" },
  EC_KEY_new: { parameters: [], result: "pointer" },
  EC_KEY_free: { parameters: ["pointer"], result: "void" },
  EC_KEY_set_group: { parameters: ["pointer", "pointer"], result: "i32" },
  EC_KEY_oct2key: { parameters: ["pointer", "buffer", "usize", "pointer"], result: "i32" },
  EC_KEY_generate_key: { parameters: ["pointer"], result: "i32" },
  EC_KEY_get0_public_key: { parameters: ["pointer"], result: "pointer" },
  EC_POINT_point2oct: { parameters: ["pointer", "pointer", "i32", "buffer", "usize", "pointer"], result: "usize" },
  ECDH_compute_key: { parameters: ["buffer", "usize", "pointer", "pointer", "pointer"], result: "i32" },
  ECDSA_verify: { parameters: ["i32", "buffer", "i32", "buffer", "i32", "pointer"], result: "i32", nonblocking: true },
  EVP_sha256: { parameters: [], result: "pointer" },
  HMAC: { parameters: ["pointer", "buffer", "i32", "buffer", "usize", "buffer", "pointer"], result: "pointer" },
} as const;

/** OpenSSL's numbers for the curves, and the bytes of one coordinate. */
const CURVES = { p256: { id: 415, size: 32 }, p521: { id: 716, size: 66 } };
const UNCOMPRESSED = 4;
/** Without this, OpenSSL frees its tables when the process ends, under threads that may still be using them. */
const NO_ATEXIT = 0x80000n;

/** A signature over "tocsin", made by another implementation. */
const KNOWN = {
  point: Buffer.from(
    "BAAYWGSjsdUQKNgFs4XbjS/T99vgRcs19Zo0FTlnXJAlv1hKeUMCls8+SGyBLETt+FleGyoQb68KpkStVb2LfUW8sgDd" +
      "qJBCRfgcnLzmObC9U0/qpf3K4GEodPmWOeARHg2Z4/GE7VT2oIGuq4b2ya6q+uwmDn1svJ+5iBVuwHEB5ZKqjg==",
    "base64",
  ),
  signature: Buffer.from(
    "AZPzeuA9VhWHBfqnnOu/cKd+h0NkQUlepkgGzy7ByXxfFHP030/PFH7dOiyEyigAv1EGE6jF6mJPC9OytEVV8jpXAF6K" +
      "TgO/imMQjv3YY/KKOJZYjTso5P6HJlXPDkw3eGo1AeVGIJVmajVg/sM/fAhVG9U3HWRGlKMi0+rqorxJQ4nE",
    "base64",
  ),
};

let loading: Promise<Libcrypto | string> | undefined;

/** The library, once it has passed a test, or else why it is not used. It never prompts for a permission. */
export function loadLibcrypto(): Promise<Libcrypto | string> {
  return loading ??= (async () => {
    // Other systems have no library of this name, and macOS aborts a process that opens its unversioned one.
    if (Deno.build.os !== "linux") return "it is used on Linux only";
    // With a permission for this name alone, Deno looks for the file in the current folder.
    if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return "Deno was started without --allow-ffi";
    const library = bind(Deno.dlopen("libcrypto.so.3", SYMBOLS).symbols);
    return await passesTest(library) ? library : "it gave a wrong answer in the test at the start";
  })().catch((error: Error) => `it cannot be loaded (${error.message}): install OpenSSL 3`);
}

function need<T>(result: T | null | false, call: string): T {
  if (result === null || result === false) throw new Error(`OpenSSL's ${call} failed`);
  return result;
}

function bind(c: Deno.DynamicLibrary<typeof SYMBOLS>["symbols"]): Libcrypto {
  need(c.OPENSSL_init_crypto(NO_ATEXIT, null) === 1, "OPENSSL_init_crypto");
  const [p256, p521] = [CURVES.p256, CURVES.p521].map(({ id, size }) => (
    { group: need(c.EC_GROUP_new_by_curve_name(id), "EC_GROUP_new_by_curve_name"), size }
  )) as [Curve, Curve];
  const sha256 = need(c.EVP_sha256(), "EVP_sha256");
  /** Buffers that another thread is reading. Older versions of Deno let the collector take them meanwhile. */
  const inUse = new Set<Bytes[]>();

  /** An empty key, which the caller must free. */
  function newKey({ group }: Curve): Deno.PointerObject {
    const key = need(c.EC_KEY_new(), "EC_KEY_new");
    if (c.EC_KEY_set_group(key, group) === 1) return key;
    c.EC_KEY_free(key);
    throw new Error("OpenSSL's EC_KEY_set_group failed");
  }

  /** Whether `point` is on the curve. OpenSSL also reads other forms, and the point at infinity. */
  function setPoint(key: Deno.PointerObject, { size }: Curve, point: Uint8Array): boolean {
    return point.length === 1 + 2 * size && point[0] === UNCOMPRESSED &&
      c.EC_KEY_oct2key(key, point as Bytes, BigInt(point.length), null) === 1;
  }

  // An agreement runs without a pause, so all of them can fill the same two keys anew.
  const [ours, peer] = [newKey(p256), newKey(p256)];

  return {
    version: `3.${c.OPENSSL_version_minor()}`,
    isOnP521(point) {
      const key = newKey(p521);
      try {
        return setPoint(key, p521, point);
      } finally {
        c.EC_KEY_free(key);
      }
    },
    async verifyP521(point, signature, data) {
      if (signature.length !== 2 * p521.size) return false;
      const buffers: [Bytes, Bytes] = [createHash("sha512").update(data).digest() as Bytes, toDer(signature)];
      const [digest, der] = buffers;
      const key = newKey(p521);
      inUse.add(buffers);
      try {
        return setPoint(key, p521, point) && await c.ECDSA_verify(0, digest, digest.length, der, der.length, key) === 1;
      } finally {
        inUse.delete(buffers);
        c.EC_KEY_free(key);
      }
    },
    agreeP256(theirs) {
      const [point, secret] = [new Uint8Array(1 + 2 * p256.size), new Uint8Array(p256.size)];
      if (!setPoint(peer, p256, theirs)) throw new TypeError("The key is not a point on P-256");
      need(c.EC_KEY_generate_key(ours) === 1, "EC_KEY_generate_key");
      const [ourPoint, theirPoint] = [ours, peer].map((key) => need(c.EC_KEY_get0_public_key(key), "public key"));
      const written = c.EC_POINT_point2oct(p256.group, ourPoint!, UNCOMPRESSED, point, BigInt(point.length), null);
      need(Number(written) === point.length, "EC_POINT_point2oct");
      const agreed = c.ECDH_compute_key(secret, BigInt(secret.length), theirPoint!, ours, null);
      need(agreed === secret.length, "ECDH_compute_key");
      return { point, secret };
    },
    hmacSha256(key, data) {
      const mac = new Uint8Array(32);
      need(c.HMAC(sha256, key as Bytes, key.length, data as Bytes, BigInt(data.length), mac, null), "HMAC");
      return mac;
    },
  };
}

interface Curve {
  group: Deno.PointerObject;
  size: number;
}

/** r and s as the sequence of two integers that OpenSSL reads. It takes the shortest form only. */
function toDer(signature: Uint8Array): Bytes {
  const half = signature.length / 2;
  const integers = [signature.subarray(0, half), signature.subarray(half)].flatMap((bytes) => {
    const first = bytes.findIndex((byte) => byte !== 0);
    const digits = bytes.subarray(first < 0 ? half - 1 : first);
    return [Buffer.from(digits[0]! < 0x80 ? [0x02, digits.length] : [0x02, digits.length + 1, 0]), digits];
  });
  const length = integers.reduce((sum, part) => sum + part.length, 0);
  return Buffer.concat([Buffer.from(length < 0x80 ? [0x30, length] : [0x30, 0x81, length]), ...integers]);
}

/** Holds each function to a known answer, or where keys are new each time, to Deno's own. */
async function passesTest({ verifyP521, agreeP256, hmacSha256 }: Libcrypto): Promise<boolean> {
  const verifies = (text: string): Promise<boolean> => verifyP521(KNOWN.point, KNOWN.signature, Buffer.from(text));
  const browser = createECDH("prime256v1");
  const theirs = browser.generateKeys();
  const [first, second] = [agreeP256(theirs), agreeP256(theirs)];
  return await verifies("tocsin") && !await verifies("toxin") &&
    browser.computeSecret(first.point).equals(first.secret) && !Buffer.from(first.point).equals(second.point) &&
    createHmac("sha256", first.secret).update(theirs).digest().equals(hmacSha256(first.secret, theirs));
}
