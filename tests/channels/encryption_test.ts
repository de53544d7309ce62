import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createECDH, randomBytes } from "node:crypto";
import ece from "http_ece";
import { encryptPush, encryptWith } from "../../src/channels/web_push/encryption.ts";
import { loadLibcrypto } from "../../src/runtime/libcrypto.ts";

const libcrypto = await loadLibcrypto();

function browser() {
  const privateKey = createECDH("prime256v1");
  const keys = { p256dh: privateKey.generateKeys("base64url"), auth: randomBytes(16).toString("base64url") };
  const decrypt = (body) =>
    ece.decrypt(Buffer.from(body), { version: "aes128gcm", privateKey, authSecret: keys.auth }).toString();
  return { keys, decrypt };
}

Deno.test("Encryption gives the example of RFC 8291, section 5", () => {
  const point = Buffer.from(
    "BP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vCYLocInmYWAmS6TlzAC8wEqKK6PBru3jl7A8",
    "base64url",
  );
  const plaintext = {
    text: "When I grow up, I want to be a watermelon",
    p256dh: "BCVxsr7N_eNgVRqvHtD0zTZsEc6-VV-JvLexhqUzORcxaOzi6-AYWXvTBHm4bjyPjs7Vd8pZGH6SRpkNtoIAiw4",
    auth: "BTBZMqHH6r4Tts7J_aSIgg",
  };
  const ours = createECDH("prime256v1");
  ours.setPrivateKey(Buffer.from("yfWPiYE-n46HLnH0KqZOF1fJJU3MYrct3AELtAQ-oRw", "base64url"));
  const secret = ours.computeSecret(Buffer.from(plaintext.p256dh, "base64url"));
  const ephemeral = { point, secret, salt: Buffer.from("DGv6ra1nlYgDCS1FRnbzlw", "base64url") };
  const body = encryptWith(plaintext, ephemeral);
  assert.deepEqual(encryptWith(plaintext, ephemeral, libcrypto.hmacSha256), body);
  assert.equal(
    Buffer.from(body).toString("base64url"),
    "DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vCYLocInmYWAmS6TlzAC8wEqKK6PBru3jl7A_y" +
      "l95bQpu6cVPTpK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXLWyouBWLVWGNWQexSgSxsj_Qulcy4a-fN",
  );
});

for (const [name, library] of [["Deno's own code"], ["OpenSSL", libcrypto]]) {
  Deno.test(`With ${name}, http_ece decrypts every push, and each has its own key and salt`, () => {
    const { keys, decrypt } = browser();
    const texts = Array.from({ length: 300 }, (_, i) => "鐘".repeat(i));
    const bodies = texts.map((text) => encryptPush({ ...keys, text }, library));
    assert.deepEqual(bodies.map(decrypt), texts);
    for (const [start, end] of [[0, 16], [21, 86]]) {
      assert.equal(new Set(bodies.map((body) => body.slice(start, end).join())).size, 300);
    }

    // A key that cannot be used fails its own push and no other.
    const offCurve = Buffer.alloc(65, 4).toString("base64url");
    for (const p256dh of ["AA", offCurve]) assert.throws(() => encryptPush({ ...keys, p256dh, text: "" }, library));
    assert.equal(decrypt(encryptPush({ ...keys, text: "after" }, library)), "after");
  });
}
