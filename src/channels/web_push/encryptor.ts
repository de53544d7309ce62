import type { Logger } from "../../platform/log.ts";
import type { Libcrypto } from "../../runtime/libcrypto.ts";
import { encryptByOpenSsl, encryptPush, type Plaintext } from "./encryption.ts";

/** Larger messages to the worker cost less each, but hold up the first push in them. */
const PER_MESSAGE = 16;

type Body = Uint8Array<ArrayBuffer>;

interface Job {
  plaintext: Plaintext;
  resolve(body: Body | Promise<Body>): void;
}

/** Encrypts pushes. Deno's own code takes five times as long as OpenSSL, so it gets a thread where there is a second core. */
export class Encryptor {
  readonly #log: Logger;
  readonly #libcrypto: Libcrypto | undefined;
  #useWorker: boolean;
  #worker: Worker | undefined;
  #waiting: Job[] = [];
  #sent: Job[][] = [];

  constructor({ log, cores, libcrypto }: { log: Logger; cores: number; libcrypto?: Libcrypto }) {
    this.#libcrypto = libcrypto;
    this.#log = log;
    this.#useWorker = cores > 1;
  }

  encrypt(plaintext: Plaintext): Promise<Body> {
    return new Promise((resolve) => {
      if (this.#libcrypto) resolve(encryptByOpenSsl(plaintext, this.#libcrypto));
      else if (this.#waiting.push({ plaintext, resolve }) === 1) queueMicrotask(() => this.#flush());
    });
  }

  /** Ends the worker. What it had not done, and anything later, is done on this thread. */
  close(): void {
    this.#useWorker = false;
    this.#worker?.terminate();
    this.#waiting = [...this.#sent.splice(0).flat(), ...this.#waiting];
    this.#flush();
  }

  #flush(): void {
    const jobs = this.#waiting.splice(0);
    const worker = this.#useWorker && (this.#worker ??= this.#startWorker());
    if (!worker) return jobs.forEach(({ plaintext, resolve }) => resolve(encryptPush(plaintext)));
    while (jobs.length > 0) {
      const part = jobs.splice(0, PER_MESSAGE);
      this.#sent.push(part);
      worker.postMessage(part.map(({ plaintext }) => plaintext));
    }
  }

  #startWorker(): Worker | undefined {
    const giveUp = (error: string): undefined => {
      this.#log.warn("Encrypting on the main thread, because the worker failed", { error });
      this.close();
    };
    try {
      const worker = new Worker(new URL("./encryption_worker.ts", import.meta.url), { type: "module" });
      worker.onmessage = ({ data }: MessageEvent<Body[]>) =>
        this.#sent.shift()?.forEach(({ resolve }, index) => resolve(data[index]!));
      worker.onerror = (event) => {
        event.preventDefault();
        giveUp(event.message);
      };
      return worker;
    } catch (error) {
      return giveUp(`${error}`);
    }
  }
}
