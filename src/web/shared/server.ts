import { Client, ok, simpleFetchHandler } from "@atcute/client";
import type { DevTocsinDescribeServer, DevTocsinResolveIdentity } from "../../lexicons/index.ts";

/** What the server says about itself. */
export type ServerDescription = DevTocsinDescribeServer.$output;

let described: ServerDescription | undefined;

function anonymousClient(): Client {
  return new Client({ handler: simpleFetchHandler({ service: location.origin }) });
}

/** Asks the server how to sign in and subscribe. */
export async function describeServer(): Promise<ServerDescription> {
  return described = await ok(anonymousClient().get("dev.tocsin.describeServer"));
}

/** Who runs the server, once it has described itself. */
export function knownOperator(): ServerDescription["operator"] {
  return described?.operator;
}

/** Moves every account from a browser's old subscription to its new one. It needs no sign-in. */
export async function renewDevice(oldToken: string, token: string): Promise<void> {
  await ok(anonymousClient().post("dev.tocsin.renewDevice", { input: { oldToken, token } }));
}

/** Resolves a handle or a DID through our own server, so that no third party learns who signs in. */
export function resolveIdentity(identifier: string): Promise<DevTocsinResolveIdentity.$output> {
  return ok(anonymousClient().get("dev.tocsin.resolveIdentity", { params: { identifier } }));
}
