import { Buffer } from "node:buffer";
import { getPublicKeyFromDidController, P256PublicKey, Secp256k1PublicKey } from "@atcute/crypto";
import type { DidDocument, VerificationMethod } from "../identity/did_document.ts";
import { quote } from "../platform/text.ts";
import type { Libcrypto } from "../runtime/libcrypto.ts";
import { chooseP521, type ImportP521, type Verify } from "./p521.ts";
import { type Proof, unauthenticated } from "./proof.ts";

/** SEC 2, sections 2.4.1 and 2.4.2. */
const ORDERS = {
  secp256k1: 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n,
  p256: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
};

/** A public key, ready to use. */
export interface SigningKey {
  algorithm: string;
  verify: Verify;
}

/** Imports keys from DID documents, each once for as long as its document is cached. */
export class SigningKeys {
  readonly #imported: Record<Proof["form"], WeakMap<VerificationMethod, Promise<SigningKey>>> = {
    signature: new WeakMap(),
    token: new WeakMap(),
  };
  readonly #libcrypto: Libcrypto | undefined;
  #p521: Promise<ImportP521> | undefined;

  constructor(libcrypto?: Libcrypto) {
    this.#libcrypto = libcrypto;
  }

  /** The key that a proof names, or a 401 that says what the document lacks. */
  async find(document: DidDocument, { form, keyId }: Pick<Proof, "form" | "keyId">): Promise<SigningKey> {
    const method = document.methods.find(({ id }) => id === keyId);
    if (!method) {
      throw unauthenticated(`The DID document of ${document.id} has no key ${quote(keyId)} in verificationMethod`);
    }
    let key = this.#imported[form].get(method);
    if (!key) {
      this.#imported[form].set(method, key = form === "token" ? importMultikey(method) : this.#importJwk(method));
    }
    return await key;
  }

  async #importJwk({ id, type, authenticates, publicKeyJwk }: VerificationMethod): Promise<SigningKey> {
    if (!authenticates) throw unauthenticated(`The DID document must list the key ${id} under authentication`);
    if (type !== "JsonWebKey2020") {
      throw unauthenticated(`The key ${id} must have the type JsonWebKey2020, not ${quote(type)}`);
    }
    if (!publicKeyJwk) throw unauthenticated(`The key ${id} has no publicKeyJwk object`);
    const { kty, crv, x, y, d } = publicKeyJwk;
    if (d !== undefined) {
      throw unauthenticated(
        `The key ${id} is published with its private part "d": make a new key, and keep that secret`,
      );
    }
    if (kty !== "EC" || crv !== "P-521") {
      throw unauthenticated(`The key ${id} must have kty EC and crv P-521, not ${quote(kty)} and ${quote(crv)}`);
    }
    const importP521 = await (this.#p521 ??= chooseP521(this.#libcrypto));
    try {
      return { algorithm: "ES512", verify: await importP521(x as string, y as string) };
    } catch {
      throw unauthenticated(`The key ${id} is damaged: its x and y are not a point on P-521. Publish it again`);
    }
  }
}

async function importMultikey({ id, type, publicKeyMultibase }: VerificationMethod): Promise<SigningKey> {
  if (!publicKeyMultibase) throw unauthenticated(`The key ${id} has no publicKeyMultibase`);
  try {
    const found = getPublicKeyFromDidController({ type, publicKeyMultibase });
    // Legacy documents hold the uncompressed point, which importRaw refuses (SEC 1, section 2.3.3).
    if (found.publicKeyBytes.length === 65) {
      found.publicKeyBytes = Uint8Array.of(2 + found.publicKeyBytes[64]! % 2, ...found.publicKeyBytes.subarray(1, 33));
    }
    const key = await (found.type === "p256" ? P256PublicKey : Secp256k1PublicKey).importRaw(found.publicKeyBytes);
    return { algorithm: found.jwtAlg, verify: (signature, data) => key.verify(lowS(signature, found.type), data) };
  } catch {
    throw unauthenticated(`The key ${id} must be a Multikey on P-256 or K-256`);
  }
}

/**
 * Most JWT libraries give a high s half the time, which Deno refuses on K-256 whatever atcute is told. Taking it does
 * no harm: tokens are told apart by jti or r.
 */
function lowS(signature: Uint8Array<ArrayBuffer>, curve: keyof typeof ORDERS): Uint8Array<ArrayBuffer> {
  const s = BigInt(`0x${Buffer.from(signature).toString("hex", 32)}`);
  const twin = ORDERS[curve] - s;
  if (twin <= 0n || twin > s) return signature;
  return Uint8Array.of(...signature.subarray(0, 32), ...Buffer.from(twin.toString(16).padStart(64, "0"), "hex"));
}
