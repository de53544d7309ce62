import { SECOND } from "../platform/clock.ts";
import type { OutboundError } from "../platform/outbound.ts";
import type { Content } from "../recipients/content.ts";
import { type Device, isDevice, type Recipient, type Target, type TelegramChat } from "../recipients/recipient.ts";
import type { Delivery } from "../delivery/delivery.ts";
import type { LaneSpec } from "../delivery/send/lanes.ts";
import type { Failure } from "../delivery/send/outbox.ts";

/** How long one attempt may take. */
export const SEND_DEADLINE: number = 10 * SECOND;

/** A notification that is ready to leave. */
export interface Message extends Pick<Recipient, "language"> {
  delivery: Delivery;
  content: Content;
  /** The sender's verified name. */
  senderName: string;
}

/** What the other end made of an attempt. */
export type Outcome =
  | { result: "sent" }
  | { result: "gone" }
  | { result: "retry"; failure: Failure; afterMs?: number }
  | { result: "failed"; failure: Failure };

/** A way of reaching people. */
export interface Channel<T extends Target = Target> {
  /** The name that statistics use for the service behind a target. */
  serviceOf(target: T): string;
  /** The bounds that an attempt has to fit, narrowest first. */
  lanesOf(target: T, message: Message): LaneSpec[];
  send(target: T, message: Message): Promise<Outcome>;
}

/** What to do about a request that got no answer. */
export function outcomeOfSilence({ reason, message }: OutboundError): Outcome {
  if (reason === "refused") return { result: "failed", failure: { error: "EndpointRefused", reason: message } };
  return { result: "retry", failure: { error: reason === "timeout" ? "Timeout" : "Unreachable", reason: message } };
}

/** One channel that hands each target to the channel of its kind. */
export function combineChannels(webPush: Channel<Device>, telegram: Channel<TelegramChat>): Channel {
  const channelOf = (target: Target): Channel => isDevice(target) ? webPush : telegram;
  return {
    serviceOf: (target) => channelOf(target).serviceOf(target),
    lanesOf: (target, message) => channelOf(target).lanesOf(target, message),
    send: (target, message) => channelOf(target).send(target, message),
  };
}
