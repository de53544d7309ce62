// Shows that calls into OpenSSL leak nothing: its memory is outside V8's heap, where no collector would free it.
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import process from "node:process";
import { p256, p521 } from "@noble/curves/nist.js";
import { chooseP521 } from "../../src/auth/p521.ts";
import { encryptPush } from "../../src/channels/web_push/encryption.ts";
import { loadLibcrypto } from "../../src/runtime/libcrypto.ts";

const libcrypto = await loadLibcrypto();
if (typeof libcrypto === "string") throw new Error(`OpenSSL is not used: ${libcrypto}`);
const importKey = await chooseP521(libcrypto);
const text = (bytes) => Buffer.from(bytes).toString("base64url");
const plaintext = { p256dh: text(p256.Point.BASE.toBytes(false)), auth: text(randomBytes(16)), text: "Hello" };
const signature = p521.sign(Buffer.from("Hello"), p521.utils.randomSecretKey());
const refused = () => true;

// Each step has a new key, and ten operations: good ones, and one of each kind that fails.
const megabytes = [];
let key = p521.Point.BASE;
for (let step = 0; step <= 22_000; step++) {
  const point = (key = key.add(p521.Point.BASE)).toBytes(false);
  const [x, y] = [text(point.subarray(1, 67)), text(point.subarray(67))];
  const outcomes = [
    !await (await importKey(x, y))(signature, point),
    await importKey(y, x).then(() => false, refused),
    await Promise.try(() => !encryptPush({ ...plaintext, p256dh: text(point.subarray(0, 65)) }, libcrypto)).catch(
      refused,
    ),
    ...Array.from({ length: 6 }, () => encryptPush(plaintext, libcrypto).length > 0),
  ];
  if (outcomes.includes(false)) throw new Error(`Wrong outcomes: ${outcomes}`);
  // The first 2,000 warm up.
  if (step % 5000 === 2000) {
    gc();
    megabytes.push(Math.round(process.memoryUsage().rss / 2 ** 20));
  }
}
console.log(`${megabytes.join(", ")} MB`);
