import { decode, decodeFirst } from "@atcute/cbor";
import type { Account } from "../../shared/sign_in/account.ts";

const METHOD = "dev.tocsin.subscribeNotifications";
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;
// Each report costs a request, and a person may make 300 a minute on all of their devices together.
const REPORT_PAUSE_MS = 2000;

/** The subscription to a person's inbox. It reconnects by itself, and reports a burst of changes as few. */
export class LiveInbox {
  #account: Account;
  #onChange: () => void;
  #cursor?: string;
  #pausing = false;
  #unreported = false;

  constructor(account: Account, onChange: () => void) {
    this.#account = account;
    this.#onChange = onChange;
  }

  /** Connects, carrying on from the last checkpoint, until the function that it returns is called. */
  open(): () => void {
    const closing = new AbortController();
    this.#stayConnected(closing.signal);
    return () => closing.abort();
  }

  async #stayConnected(signal: AbortSignal): Promise<void> {
    for (let delay = FIRST_RETRY_MS; !signal.aborted; delay = Math.min(delay * 2, LONGEST_RETRY_MS)) {
      const began = Date.now();
      await this.#connect(signal).catch(() => {});
      // Only a connection that lasted ends the backoff, so a server that accepts and then drops is spared too.
      if (Date.now() - began > LONGEST_RETRY_MS) delay = FIRST_RETRY_MS;
      // Uneven, so that a restart does not bring every page back at once.
      await new Promise((resolve) => setTimeout(resolve, delay * (0.5 + Math.random() / 2)));
    }
  }

  /** Resolves when the socket has closed. */
  async #connect(signal: AbortSignal): Promise<void> {
    const token = await this.#account.tokenFor(METHOD);
    if (signal.aborted) return;
    const url = new URL(`/xrpc/${METHOD}`, location.origin.replace("http", "ws"));
    if (this.#cursor) url.searchParams.set("cursor", this.#cursor);
    const socket = new WebSocket(url, ["xrpc", `bearer.${token}`]);
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => this.#receive(new Uint8Array(data));
    signal.onabort = () => socket.close();
    await new Promise((resolve) => socket.onclose = resolve);
  }

  #receive(frame: Uint8Array): void {
    const [header, body] = decodeFirst(frame);
    // Arrivals do not tell of removals, so the page reloads at the checkpoint that follows them.
    if (!header.t?.endsWith("#checkpoint")) return;
    const { cursor } = decode(body);
    if (cursor === this.#cursor) return;
    this.#cursor = cursor;
    this.#report();
  }

  #report(): void {
    this.#unreported = this.#pausing;
    if (this.#pausing) return;
    this.#pausing = true;
    setTimeout(() => {
      this.#pausing = false;
      if (this.#unreported) this.#report();
    }, REPORT_PAUSE_MS);
    this.#onChange();
  }
}
