import type { Clock } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";

/** Request bodies that may be on their way at one time. */
export const MAX_ARRIVING = { address: 256, instance: 1024 } as const;
/** In a burst, the body that loses its place may be here already, and needs only a moment to be read. */
export const LAST_CHANCE: number = 100;

type GiveUp = (refusal: Refusal) => void;

/**
 * Bounds the bodies on their way, each of which holds memory for as long as it dawdles. A new one always gets a place,
 * and the one that has waited longest loses its own: turning the new one away would let stalled uploads shut out all.
 */
export class Arrivals {
  readonly #clock: Clock;
  /** By address, oldest first. */
  readonly #places = new Map<string, Set<GiveUp>>();
  #count = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Settles as `body` does, unless it loses its place first. */
  wait<T>(address: string, body: Promise<T>): Promise<T> {
    this.#makeRoom(address);
    return new Promise((resolve, reject) => {
      let cancel = (): void => {};
      const giveUp: GiveUp = (refusal) => cancel = this.#clock.after(LAST_CHANCE, () => reject(refusal));
      this.#places.set(address, (this.#places.get(address) ?? new Set()).add(giveUp));
      this.#count++;
      body.then(resolve, reject).finally(() => {
        cancel();
        this.#leave(address, giveUp);
      });
    });
  }

  #makeRoom(address: string): void {
    if ((this.#places.get(address)?.size ?? 0) >= MAX_ARRIVING.address) {
      const message = `This address is sending over ${MAX_ARRIVING.address} request bodies at once: send fewer`;
      this.#dropOldest(address, new Refusal("rateLimited", message, { retryAfter: 1 }));
    } else if (this.#count >= MAX_ARRIVING.instance) {
      const [busiest] = [...this.#places].reduce((most, next) => next[1].size > most[1].size ? next : most);
      this.#dropOldest(busiest, new Refusal("unavailable", "Too many requests are arriving at once: try again"));
    }
  }

  #dropOldest(address: string, refusal: Refusal): void {
    const [giveUp] = this.#places.get(address)!;
    this.#leave(address, giveUp!);
    giveUp!(refusal);
  }

  #leave(address: string, giveUp: GiveUp): void {
    const places = this.#places.get(address);
    if (!places?.delete(giveUp)) return;
    this.#count--;
    if (places.size === 0) this.#places.delete(address);
  }
}
