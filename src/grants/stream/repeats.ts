import { LRUCache } from "lru-cache";
import type { AccountEvent, GrantEvent } from "./stream_event.ts";

const MAX_SUBJECTS = 20_000;
const MAX_EVENTS_PER_SUBJECT = 10;

/**
 * Recognises an event that the other feed has already brought, so that it costs no read, and so that an old delete
 * does not put a newer grant in doubt. One that is not recognised is harmless, because the index orders events.
 */
export class Repeats {
  /** For each grant or account, the feed that is ahead, and what the other has yet to bring. */
  readonly #ahead = new LRUCache<string, { feed: number; events: string[] }>({ max: MAX_SUBJECTS });

  /** Notes an event, and gives whether it is news. */
  isNews(event: GrantEvent | AccountEvent, feed: number): boolean {
    const [subject, name] = event.kind === "grant"
      ? [`${event.did} ${event.sender}`, `${event.rev} ${event.record !== undefined}`]
      : [event.did, `${event.at} ${event.inactive}`];
    const ahead = this.#ahead.get(subject);
    const index = ahead && ahead.feed !== feed ? ahead.events.indexOf(name) : -1;
    if (ahead && index >= 0) {
      ahead.events.splice(0, index + 1);
      if (ahead.events.length === 0) this.#ahead.delete(subject);
      return false;
    }
    // After news from the feed that was behind, what follows it there has to be applied again, in its order.
    const earlier = ahead?.feed === feed ? ahead.events : [];
    this.#ahead.set(subject, { feed, events: [...earlier, name].slice(-MAX_EVENTS_PER_SUBJECT) });
    return true;
  }
}
