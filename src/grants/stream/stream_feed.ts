import type { Core } from "../../core.ts";
import { backoff, HOUR, MINUTE, SECOND } from "../../platform/clock.ts";
import { connectToJetstream } from "./jetstream_connection.ts";
import type { AccountEvent, Frame, GrantEvent } from "./stream_event.ts";

/** Account events of the whole network pass every filter, so a healthy host is never quiet for this long. */
const MAX_SILENCE = 30 * SECOND;
/** Each host stamps events with its own clock. */
const REWIND_ON_NEW_HOST = MINUTE;
/** Events come slightly out of order where replay meets live. */
const REWIND_ON_SAME_HOST = 2 * SECOND;
const MAX_CLOCK_LEAD = MINUTE;
/** A first event this long after the cursor shows that the host has silently skipped ahead. */
const CLAMP_THRESHOLD = HOUR;
/** A WebSocket cannot be paused, so with about this much waiting it is closed, and opened again later. */
const MAX_BUFFERED_BYTES = 12_000_000;
const BYTES_PER_EVENT = 300;

/** A place in the stream. */
export interface Position {
  /** Microseconds, on the clock of `host`. */
  cursor: number;
  host: string;
}

/** What has arrived since the last batch was taken. */
export interface Batch {
  events: (GrantEvent | AccountEvent)[];
  position: Position;
  /** The stream was known to be complete up to this time. */
  liveAt: number;
  skippedAhead: boolean;
}

interface FeedOptions {
  hosts: string[];
  from: Position;
  onIdentity(did: string): void;
  /** There is something to take, or the connection needs tending. */
  onNews(): void;
}

/** Keeps a connection to one of several Jetstream hosts, and buffers what it sends. */
export class StreamFeed {
  readonly #core: Core<"clock" | "log" | "outbound">;
  readonly #options: FeedOptions;
  #batch: Batch;
  #hostIndex: number;
  #close: (() => void) | undefined;
  #bufferedBytes = 0;
  #heardAt = 0;
  #connectAt = 0;
  #failures = 0;
  #advanced = true;

  constructor(core: Core<"clock" | "log" | "outbound">, options: FeedOptions) {
    this.#core = core;
    this.#options = options;
    this.#batch = { events: [], position: options.from, liveAt: 0, skippedAhead: false };
    this.#hostIndex = Math.max(0, options.hosts.indexOf(options.from.host));
  }

  /** Hands over what has arrived. */
  take(): Batch {
    const batch = this.#batch;
    this.#batch = { ...batch, events: [], skippedAhead: false };
    this.#bufferedBytes = 0;
    return batch;
  }

  /** Connects when it is time to, and leaves a host that has gone quiet. */
  tend(): void {
    const now = this.#core.clock.now();
    if (this.#close && now - this.#heardAt >= MAX_SILENCE) {
      this.close();
      this.#moveOn("Jetstream host went quiet");
    }
    if (!this.#close && now >= this.#connectAt && this.#bufferedBytes < MAX_BUFFERED_BYTES) this.#connect();
  }

  close(): void {
    this.#close?.();
    this.#close = undefined;
  }

  #connect(): void {
    const { clock, outbound } = this.#core;
    const host = this.#options.hosts[this.#hostIndex]!;
    const { position } = this.#batch;
    // A connection that ends quickly must not spend all its life on what was rewound.
    const rewind = host !== position.host ? REWIND_ON_NEW_HOST : this.#advanced ? REWIND_ON_SAME_HOST : 0;
    const cursor = Math.max(0, position.cursor - rewind * 1000);
    let first = true;
    this.#advanced = false;
    this.#heardAt = clock.now();
    this.#close = connectToJetstream(outbound.standInFor(new URL(host))?.origin.replace(/^http/, "ws") ?? host, {
      cursor,
      onFrame: (frame) => {
        if (first && frame.cursor - cursor > CLAMP_THRESHOLD * 1000) this.#batch.skippedAhead = true;
        first = false;
        this.#receive(frame, host);
      },
      onClose: () => {
        this.#close = undefined;
        this.#failures = this.#advanced ? 0 : this.#failures + 1;
        // One close without progress gets a second try, this time without the rewind.
        if (this.#failures > (first ? 0 : 1)) this.#moveOn("Jetstream connection failed");
        this.#connectAt = clock.now() + (this.#advanced ? 0 : backoff(this.#failures, { baseMs: 500, maxMs: 30_000 }));
        this.#options.onNews();
      },
    });
  }

  #receive({ cursor, event }: Frame, host: string): void {
    const now = this.#heardAt = this.#core.clock.now();
    const batch = this.#batch;
    // A time from the future would carry the cursor past events that are still to come.
    if (cursor / 1000 <= now + MAX_CLOCK_LEAD) {
      batch.liveAt = Math.max(batch.liveAt, Math.min(now, Math.floor(cursor / 1000)));
      if (cursor > batch.position.cursor) {
        batch.position = { cursor, host };
        this.#advanced = true;
      }
    }
    if (!event) return;
    if (event.kind !== "grant") this.#options.onIdentity(event.did);
    if (event.kind === "identity") return;
    batch.events.push(event);
    this.#bufferedBytes += BYTES_PER_EVENT + (event.kind === "grant" ? 2 * (event.record?.config?.length ?? 0) : 0);
    if (this.#bufferedBytes >= MAX_BUFFERED_BYTES) this.close();
    this.#options.onNews();
  }

  #moveOn(reason: string): void {
    const { hosts } = this.#options;
    // Offline, this happens for ever, so only the first round is worth a warning.
    this.#core.log[this.#failures > hosts.length ? "debug" : "warn"](reason, { host: hosts[this.#hostIndex] });
    this.#hostIndex = (this.#hostIndex + 1) % hosts.length;
  }
}
