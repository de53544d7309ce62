import { Buffer } from "node:buffer";
import {
  createCipheriv,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
} from "node:crypto";
import type { Libcrypto } from "../../runtime/libcrypto.ts";

// RFC 8291, composed from native primitives. web-push does the same through `ECDH.computeSecret`, which on Deno costs
// twice as much as `diffieHellman`, and that is most of the cost of a push.

/** The DER that comes before an uncompressed P-256 point in a SubjectPublicKeyInfo. */
const SPKI_PREFIX = Buffer.from("3059301306072a8648ce3d020106082a8648ce3d030107034200", "hex");
/** The DER before a P-256 scalar in PKCS #8 that ends with the public point, and around one in SEC 1 that does not. */
const PKCS8_PREFIX = "308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420";
const SEC1_PREFIX = Buffer.from("30310201010420", "hex");
const SEC1_SUFFIX = Buffer.from("a00a06082a8648ce3d030107", "hex");
/** A record size of 4,096, and a key id of 65 bytes (RFC 8188, section 2.1). */
const HEADER_MIDDLE = Buffer.from([0, 0, 16, 0, 65]);
const LAST_RECORD = Buffer.from([2]);
const INFO = {
  keys: Buffer.from("WebPush: info\0"),
  key: Buffer.from("Content-Encoding: aes128gcm\0\x01"),
  nonce: Buffer.from("Content-Encoding: nonce\0\x01"),
};
const FIRST_BLOCK = Buffer.from([1]);

/** A message for one browser. Its keys are in base64url. */
export interface Plaintext {
  p256dh: string;
  auth: string;
  text: string;
}

/** What must never be used twice: our public key, uncompressed, the secret that it shares with the browser, and a salt. */
interface Ephemeral {
  point: Uint8Array;
  secret: Uint8Array;
  salt: Uint8Array;
}

/**
 * A new key. WebCrypto makes a key in a third of node:crypto's time, but computes the public key again whenever
 * it is exported or used. So both halves are taken from its PKCS #8, where that has the layout that we know.
 */
async function freshKey(): Promise<{ privateKey: KeyObject; point: Uint8Array }> {
  const pair = await crypto.subtle.generateKey({ name: "ECDH", namedCurve: "P-256" }, true, ["deriveBits"]);
  const der = Buffer.from(await crypto.subtle.exportKey("pkcs8", pair.privateKey));
  if (der.length === 138 && der.toString("hex", 0, 36) === PKCS8_PREFIX) {
    const key = Buffer.concat([SEC1_PREFIX, der.subarray(36, 68), SEC1_SUFFIX]);
    return { privateKey: createPrivateKey({ key, format: "der", type: "sec1" }), point: der.subarray(-65) };
  }
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return { privateKey, point: publicKey.export({ format: "der", type: "spki" }).subarray(-65) };
}

function hmacSha256(key: Uint8Array, data: Uint8Array): Uint8Array {
  return createHmac("sha256", key).update(data).digest();
}

/** The body of a push, as one `aes128gcm` record with no padding, by Deno's own code. */
export async function encryptPush(plaintext: Plaintext): Promise<Uint8Array<ArrayBuffer>> {
  const { privateKey, point } = await freshKey();
  const key = Buffer.concat([SPKI_PREFIX, Buffer.from(plaintext.p256dh, "base64url")]);
  const secret = diffieHellman({ privateKey, publicKey: createPublicKey({ key, format: "der", type: "spki" }) });
  return encryptWith(plaintext, { point, secret, salt: randomBytes(16) });
}

/** The same by OpenSSL. */
export function encryptByOpenSsl(plaintext: Plaintext, libcrypto: Libcrypto): Uint8Array<ArrayBuffer> {
  const agreement = libcrypto.agreeP256(Buffer.from(plaintext.p256dh, "base64url"));
  return encryptWith(plaintext, { ...agreement, salt: randomBytes(16) }, libcrypto.hmacSha256);
}

/** The same with a given key and salt, as the RFC's example needs. */
export function encryptWith(
  { p256dh, auth, text }: Plaintext,
  { point: ours, secret, salt }: Ephemeral,
  hmac: typeof hmacSha256 = hmacSha256,
): Uint8Array<ArrayBuffer> {
  // Section 3.4. Each HKDF needs one block only, so it is two HMACs.
  const info = Buffer.concat([INFO.keys, Buffer.from(p256dh, "base64url"), ours, FIRST_BLOCK]);
  const prk = hmac(salt, hmac(hmac(Buffer.from(auth, "base64url"), secret), info));
  const [key, nonce] = [hmac(prk, INFO.key).subarray(0, 16), hmac(prk, INFO.nonce).subarray(0, 12)];
  const cipher = createCipheriv("aes-128-gcm", key, nonce);
  const sealed = [cipher.update(Buffer.concat([Buffer.from(text), LAST_RECORD])), cipher.final(), cipher.getAuthTag()];
  // Copied out of Buffer's shared pool, which a message to another thread would copy whole.
  return new Uint8Array(Buffer.concat([salt, HEADER_MIDDLE, ours, ...sealed]));
}
