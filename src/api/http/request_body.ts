import { type Clock, SECOND, within } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { readCapped } from "../../platform/text.ts";

/** The largest request body, in bytes. */
export const MAX_BODY_BYTES: number = 128 * 1024;
/** How long a body may take to arrive. */
export const BODY_DEADLINE: number = 10 * SECOND;

/** Reads a body, refusing one that is too large or too slow while it is still arriving. */
export async function readBody(request: Request, clock: Clock): Promise<Uint8Array<ArrayBuffer>> {
  if (request.method === "GET" || request.method === "HEAD") return new Uint8Array();
  const declared = request.headers.has("transfer-encoding") ? null : request.headers.get("content-length");
  // The HTTP layer holds a body to its declared length, and reading it in one go is much cheaper than a stream.
  const reading = declared !== null
    ? +declared <= MAX_BODY_BYTES ? request.bytes() : Promise.resolve(undefined)
    : request.body
    ? readCapped(request.body, MAX_BODY_BYTES)
    : Promise.resolve(new Uint8Array());
  const whole = reading.catch(() =>
    Promise.reject(new Refusal("invalid", "The request body broke off: send it again"))
  );
  const body = await within(clock, BODY_DEADLINE, whole, () => {
    throw new Refusal("tooSlow", `The request body did not arrive within ${BODY_DEADLINE / SECOND} s`);
  });
  if (!body) {
    throw new Refusal("tooLarge", `The request body is over ${MAX_BODY_BYTES / 1024} KiB: send less at a time`);
  }
  return body;
}
