import type { Refusal } from "../../platform/errors.ts";
import type { Quota, Rule } from "../../platform/rate_limit.ts";
import type { Content } from "../../recipients/content.ts";
import type { Delivery, Urgency } from "../delivery.ts";

/** One notification to one or more people. Every sending method is a translation to this. */
export interface Notice {
  sender: string;
  /** The same for every repeat of the request, and for no other. */
  requestKey: string;
  recipients: string[];
  content: Content;
  urgency?: Urgency;
  ttlMs?: number;
  deliverAt?: number;
  idempotencyKey?: string;
  /** A limit on the pair beside `LIMIT_PAIR`. */
  extraRule?: Rule;
  /** For a person who has no device: store it in the inbox instead of answering `noDevice`. */
  storeWithoutDevice?: boolean;
  own?: Delivery["own"];
}

/** What became of one recipient. */
export type Receipt =
  & { recipient: string; quota?: Quota }
  & (
    | { status: "accepted"; id: string; channels: number }
    | { status: "notAllowed" | "noDevice" }
    | { status: "rateLimited" | "unavailable"; refusal: Refusal }
  );
