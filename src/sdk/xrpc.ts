import { DeviceNotFoundError, PushatError, ServiceNotAllowedError } from "./errors.ts";

/** A successful answer. */
export interface Reply<Data> {
  success: true;
  /** Named in lower case. */
  headers: Record<string, string>;
  data: Data;
}

const TIMEOUT_MS = 30_000;
const KNOWN_ERRORS = new Map([
  ["ServiceNotAllowedError", ServiceNotAllowedError],
  ["NotAuthorized", ServiceNotAllowedError],
  ["DeviceNotFoundError", DeviceNotFoundError],
]);

/** Makes one XRPC call through `send`, and turns every failure into a `PushatError` that names `peer`. */
export async function exchange<Data>(
  peer: string,
  send: (signal: AbortSignal) => Promise<Response>,
  { mayBeEmpty, signal }: { mayBeEmpty?: boolean; signal?: AbortSignal } = {},
): Promise<Reply<Data>> {
  signal?.throwIfAborted();
  // By hand, because older browsers have no AbortSignal.any.
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal?.reason);
  const timer = setTimeout(() => controller.abort(new Error(`no answer within ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
  signal?.addEventListener("abort", abort);
  let response: Response;
  let text: string;
  try {
    response = await send(controller.signal);
    text = await response.text();
  } catch (cause) {
    signal?.throwIfAborted();
    throw new PushatError("NetworkError", `Cannot reach ${peer}: ${describe(cause)}`, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }

  const { status } = response;
  const headers = Object.fromEntries(response.headers);
  const data = mayBeEmpty && !text ? {} : parseObject(text);
  if (response.ok && data) return { success: true, headers, data: data as Data };
  if (typeof data?.error === "string") {
    const Failure = KNOWN_ERRORS.get(data.error) ?? PushatError;
    const message = typeof data.message === "string" && data.message ? data.message : data.error;
    throw new Failure(data.error, message, { status, headers });
  }
  const message = `Cannot use the answer of ${peer}: ${explain(response)}`;
  throw new PushatError("InvalidResponse", message, { status, headers });
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text);
    return value && typeof value === "object" ? value : undefined;
  } catch {
    return undefined;
  }
}

function explain({ status, type, headers }: Response): string {
  if (type === "opaqueredirect" || (status >= 300 && status < 400)) {
    return `it redirects to ${headers.get("location") ?? "another address"}. Use the server's final address.`;
  }
  const advice = status >= 500 || status === 429 ? "Try again later." : "Check the address.";
  return `HTTP ${status} with no XRPC body. ${advice}`;
}

// `fetch` says only "fetch failed", and keeps the reason in `cause`.
function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return (error.cause instanceof Error && error.cause.message) || error.message;
}
