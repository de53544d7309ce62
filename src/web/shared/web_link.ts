import { attempt } from "./browser.ts";

/** A sender's link, if it is a web address that this browser can open. Browsers refuse some that the server takes. */
export function parseWebLink(link: string | undefined): URL | undefined {
  return link && /^https?:\/\//i.test(link) ? attempt(() => new URL(link)) : undefined;
}
