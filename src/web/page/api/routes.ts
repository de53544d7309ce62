// A route is "inbox", or kinds of target and single ones joined by "+", as "push:ID+email".
import { ok } from "@atcute/client";
import type { DevTocsinSetRoute } from "../../../lexicons/index.ts";
import type { Account } from "../../shared/sign_in/account.ts";
import { locale, t } from "../../shared/strings/mod.ts";
import { reportChange } from "./changes.ts";
import { nameOf, type Target } from "./targets.ts";

/** Sets the route of the account, an app or a category. */
export async function setRoute({ server }: Account, input: DevTocsinSetRoute.$input): Promise<void> {
  await ok(server.post("dev.tocsin.setRoute", { input }));
  await reportChange(input.sender ? "apps" : "preferences");
}

/** The kinds and single targets that a route names. */
export function partsOf(route: string): string[] {
  return route === "inbox" || route === "off" ? [] : route.split("+");
}

/** How a route names one target. */
export function partFor({ kind, id }: Target): string {
  return `${kind}:${id}`;
}

/** Whether a route names somewhere beside the inbox, and none of it is there. */
export function leadsNowhere(route: string | undefined, targets: Target[]): boolean {
  const parts = partsOf(route ?? "inbox");
  return parts.length > 0 &&
    !targets.some((target) => target.verified && (parts.includes(target.kind) || parts.includes(partFor(target))));
}

/** What is left of an app's own route, which cannot lead to a kind of target that the person's default leaves out. */
export function withinDefault(route: string, byDefault: string | undefined): string {
  const kindOf = (part: string) => part.split(":")[0];
  const kinds = byDefault?.split("+").map(kindOf);
  return partsOf(route).filter((part) => kinds?.includes(kindOf(part)) ?? true).join("+") || "inbox";
}

/** A route in words. Without one, notifications go everywhere. */
export function describeRoute(route: string | undefined, targets: Target[]): string {
  if (route === undefined) return t.routes.everywhere;
  const kinds: Record<string, string> = t.routes.kinds;
  const names = partsOf(route).map((part) => {
    const target = targets.find((target) => partFor(target) === part);
    // The marks keep a right-to-left name from reordering the words around it.
    return target ? `\u2068${nameOf(target)}\u2069` : kinds[part] ?? t.routes.removed;
  });
  return names.length > 0 ? new Intl.ListFormat(locale, { style: "short" }).format(new Set(names)) : t.routes.inbox;
}
