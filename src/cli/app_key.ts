import { Buffer } from "node:buffer";
import { P256PublicKey } from "@atcute/crypto";
import { p256, p521 } from "@noble/curves/nist.js";

/** A new key of an app, and the DID document that publishes it. */
export interface AppKey {
  privateJwk: object;
  didDocument: object;
  /** The public key as a PLC operation takes it; PLC holds no P-521 key. */
  didKey?: string;
}

const DID_CONTEXT = "https://www.w3.org/ns/did/v1";

/** Makes a P-521 `#pushat` key, for HTTP signatures. */
export function generateSignatureKey(did: string): AppKey {
  const id = `${did}#pushat`;
  const { x, y, d } = generate(p521);
  const jwk = { kty: "EC", alg: "ES512", crv: "P-521", x, y };
  const publicKeyJwk = { ...jwk, key_ops: ["verify"], ext: true };
  return {
    privateJwk: { ...jwk, d, kid: id },
    didDocument: {
      "@context": [DID_CONTEXT, "https://w3id.org/security/suites/jws-2020/v1"],
      id: did,
      verificationMethod: [{ id, type: "JsonWebKey2020", controller: did, publicKeyJwk }],
      authentication: [id],
    },
  };
}

/** Makes a P-256 `#atproto` key, for service JWTs: a new one, or that of `secret`. */
export async function generateTokenKey(did: string, secret?: Uint8Array): Promise<AppKey> {
  const id = `${did}#atproto`;
  const { x, y, d, compressed } = generate(p256, secret);
  const publicKeyMultibase = await (await P256PublicKey.importRaw(compressed)).exportPublicKey("multikey");
  return {
    privateJwk: { kty: "EC", alg: "ES256", crv: "P-256", x, y, d, kid: id },
    didDocument: {
      "@context": [DID_CONTEXT, "https://w3id.org/security/multikey/v1"],
      id: did,
      verificationMethod: [{ id, type: "Multikey", controller: did, publicKeyMultibase }],
    },
    didKey: `did:key:${publicKeyMultibase}`,
  };
}

// Not WebCrypto, which has no P-521 on Deno 2.5.
function generate(curve: typeof p256, secretKey: Uint8Array = curve.keygen().secretKey) {
  const point = Buffer.from(curve.getPublicKey(secretKey, false).subarray(1));
  return {
    x: point.toString("base64url", 0, point.length / 2),
    y: point.toString("base64url", point.length / 2),
    d: Buffer.from(secretKey).toString("base64url"),
    compressed: curve.getPublicKey(secretKey),
  };
}
