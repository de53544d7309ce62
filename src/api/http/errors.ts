import { Refusal, type RefusalKind } from "../../platform/errors.ts";

/** The status and wire name of every refusal. */
export const ERRORS: Record<RefusalKind, { status: number; name: string }> = {
  invalid: { status: 400, name: "InvalidRequest" },
  noDevice: { status: 400, name: "DeviceNotFoundError" },
  alreadyRegistered: { status: 400, name: "AlreadyRegisteredError" },
  unauthenticated: { status: 401, name: "AuthenticationRequired" },
  forbidden: { status: 403, name: "Forbidden" },
  notAllowed: { status: 403, name: "NotAuthorized" },
  notFound: { status: 404, name: "NotFound" },
  tooSlow: { status: 408, name: "RequestTimeout" },
  tooLarge: { status: 413, name: "PayloadTooLarge" },
  rateLimited: { status: 429, name: "RateLimitExceeded" },
  unavailable: { status: 503, name: "UpstreamFailure" },
};

/** pushat's clients know two of them by other names. */
export const PUSHAT_NAMES: Partial<Record<RefusalKind, string>> = {
  unauthenticated: "InvalidAuthError",
  notAllowed: "ServiceNotAllowedError",
};

/** Seconds to wait where nothing better is known. */
export const DEFAULT_RETRY_AFTER = 5;

/** The reply for a refusal. Anything else is a bug, whose details stay in the log. */
export function errorResponse(error: unknown, path: string): Response {
  if (!(error instanceof Refusal)) {
    const message = "The server failed. Its operator can find the cause by this reply's X-Request-Id";
    return Response.json({ error: "InternalServerError", message }, { status: 500 });
  }
  const { status, name } = ERRORS[error.kind];
  const headers = new Headers();
  if (status === 401) headers.set("www-authenticate", "Bearer");
  if (status === 429 || status === 503) headers.set("retry-after", `${error.retryAfter ?? DEFAULT_RETRY_AFTER}`);
  const pushatName = path.startsWith("/xrpc/win.tomo-x.") ? PUSHAT_NAMES[error.kind] : undefined;
  return Response.json({ error: pushatName ?? name, message: error.message }, { status, headers });
}
