import type { Core } from "../../core.ts";
import type { Loop } from "../../platform/background.ts";
import { SECOND } from "../../platform/clock.ts";
import { type Progress, resumeFeeds } from "./progress.ts";
import type { GrantEvent } from "./stream_event.ts";
import { StreamFeed } from "./stream_feed.ts";

const EVENTS_PER_STEP = 500;

interface Parts extends Core<"clock" | "log" | "outbound" | "background"> {
  hosts: string[];
  index(revocations: GrantEvent[]): Promise<unknown>;
}

/**
 * Listens for revocations while another instance holds the stream's lease. If that one dies, nobody else would hear
 * them until its lease ends. It vouches for nothing and keeps no cursor: the holder indexes every event as well.
 */
export class Lookout {
  readonly #parts: Parts;
  readonly #loop: Loop;
  #feed: StreamFeed | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#loop = parts.background.loop("listen for revocations", () => this.#step());
  }

  /** Begins where the holder has got to, unless it is listening already. */
  open(holders: Progress): void {
    if (this.#feed) return;
    const { hosts } = this.#parts;
    const progress = structuredClone(resumeFeeds(holders, hosts).toSorted((a, b) => b.liveAt - a.liveAt)[0]!);
    const onNews = (): void => this.#loop.wake();
    this.#feed = new StreamFeed(this.#parts, { hosts, progress, other: undefined, onIdentity() {}, onNews });
    onNews();
  }

  close(): void {
    this.#feed?.close();
    this.#feed = undefined;
  }

  stop(): Promise<void> {
    this.close();
    return this.#loop.stop();
  }

  async #step(): Promise<number> {
    const feed = this.#feed;
    if (!feed) return Infinity;
    const events = feed.take(EVENTS_PER_STEP).filter((event) => event.kind === "grant");
    const more = feed.markIndexed();
    feed.tend();
    const revocations = events.filter(({ record }) => !record);
    if (revocations.length > 0) await this.#parts.index(revocations);
    return more ? 0 : SECOND;
  }
}
