import { type Clock, MINUTE, SECOND } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";

/** Exports that may be under way on one instance. Each holds a page of the inbox until that has been read. */
export const MAX_EXPORTS = { person: 2, instance: 16 } as const;
/** How long an export may go unread, and how long it may take in all. */
export const EXPORT_DEADLINES = { unread: 30 * SECOND, whole: 10 * MINUTE } as const;

/** Streams people's exports, a bounded number at a time and each for a bounded time. */
export class Exports {
  readonly #clock: Clock;
  readonly #running = new Set<{ did: string }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The body of a reply. Past a deadline it breaks off, so that nobody takes a part for the whole. */
  stream(did: string, pieces: AsyncGenerator<string, void>): ReadableStream<Uint8Array> {
    const place = this.#takePlace(did);
    const endsAt = this.#clock.now() + EXPORT_DEADLINES.whole;
    const encoder = new TextEncoder();
    let cancelTimer = (): void => {};
    const end = async (): Promise<void> => {
      cancelTimer();
      this.#running.delete(place);
      await pieces.return();
    };
    return new ReadableStream({
      pull: async (controller) => {
        cancelTimer();
        cancelTimer = this.#clock.after(Math.min(EXPORT_DEADLINES.unread, endsAt - this.#clock.now()), () => {
          // The runtime prints the reason, and would print the stack of an Error.
          controller.error("An export was not read in time");
          end();
        });
        const { done, value } = await pieces.next().catch((error) => end().then(() => Promise.reject(error)));
        if (!this.#running.has(place)) return;
        if (!done) return controller.enqueue(encoder.encode(value));
        controller.close();
        await end();
      },
      cancel: end,
    });
  }

  #takePlace(did: string): { did: string } {
    const later = { retryAfter: EXPORT_DEADLINES.unread / SECOND };
    if ([...this.#running].filter((place) => place.did === did).length >= MAX_EXPORTS.person) {
      throw new Refusal("rateLimited", `${MAX_EXPORTS.person} of your exports are under way: let one finish`, later);
    }
    if (this.#running.size >= MAX_EXPORTS.instance) {
      throw new Refusal("unavailable", "Too many exports are under way: try again shortly", later);
    }
    const place = { did };
    this.#running.add(place);
    return place;
  }
}
