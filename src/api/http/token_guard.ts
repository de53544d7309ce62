import { Refusal } from "../../platform/errors.ts";
import { isSameSecret } from "../../platform/ids.ts";
import { RateLimiter, refusalFor } from "../../platform/rate_limit.ts";
import type { Services } from "../services.ts";
import type { Call } from "./admission.ts";

/** Makes a check that throws unless a call bears the token of the setting `name`. Without a token, the route is off. */
export function createTokenGuard(
  { config, clock }: Services,
  name: string,
  token: string | undefined,
): (call: Call) => void {
  // Counted apart from other anonymous requests, so that those cannot lock out whoever has the token.
  const wrongTokens = new RateLimiter(config.limits.anonymous, clock);
  return (call) => {
    if (!token) throw new Refusal("notFound", `${call.method} is off: set ${name} to turn it on`);
    // Past the limit the right token is refused too, or guessing could go on.
    const quota = wrongTokens.peek(call.address());
    if (!quota.allowed) {
      call.meet(quota);
      throw refusalFor(quota, { what: "wrong tokens from this address", now: clock.now() });
    }
    if (isSameSecret(/^Bearer +(.+)$/i.exec(call.request.headers.get("authorization") ?? "")?.[1], token)) return;
    call.meet(wrongTokens.take(call.address()));
    throw new Refusal("unauthenticated", `Send ${name} in the Authorization header, as a Bearer token`);
  };
}
