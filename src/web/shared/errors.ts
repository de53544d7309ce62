import { ClientResponseError } from "@atcute/client";
import { t } from "./strings/mod.ts";

/** A failure whose message is already written for the person, in their language. */
export class ExplainedError extends Error {}

/** Says what went wrong in plain words; `detail` is the original text, for whoever is asked to help. */
export function explain(error: unknown): { message: string; detail?: string } {
  if (error instanceof ExplainedError) {
    return { message: error.message, detail: error.cause instanceof Error ? error.cause.message : undefined };
  }
  if (error instanceof ClientResponseError) {
    const message = error.status === 429 ? t.errors.tooOften : error.status >= 500 ? t.errors.busy : t.errors.refused;
    return { message, detail: error.description ?? error.error };
  }
  if (error instanceof DOMException && error.name === "QuotaExceededError") {
    return { message: t.errors.storage, detail: error.message };
  }
  // A fetch that gets no answer rejects with a TypeError in every browser.
  const message = error instanceof TypeError ? t.errors.network : t.errors.unknown;
  return { message, detail: error instanceof Error ? error.message : String(error) };
}

/** Whether this is the XRPC error of that name. */
export function isXrpcError(error: unknown, name: string): boolean {
  return error instanceof ClientResponseError && error.error === name;
}

/** Whether the same request may well work later. */
export function isOutage(error: unknown): boolean {
  return error instanceof ClientResponseError
    ? error.status >= 500 || error.status === 429
    : error instanceof TypeError;
}
