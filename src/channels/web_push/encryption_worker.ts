import { encryptPush, type Plaintext } from "./encryption.ts";

// Answers each list of messages with their bodies, in order. A failure ends the worker, and its owner does the work.
let previous = Promise.resolve();
self.onmessage = ({ data }: MessageEvent<Plaintext[]>): void => {
  previous = previous.then(async () => self.postMessage(await Promise.all(data.map(encryptPush))));
};
