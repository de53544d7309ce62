import type { Did } from "@atcute/lexicons";
import { isDid } from "@atcute/lexicons/syntax";
import type { Filter } from "../../api/inbox.ts";

/** The filter in an address such as `#inbox?app=DID&unread=1`. */
export function parseFilter(hash: string): Filter {
  const query = new URLSearchParams(hash.split("?")[1]);
  const app = query.get("app");
  return { sender: isDid(app) ? app as Did : undefined, unread: query.has("unread") || undefined };
}

/** Puts a filter in the address, where a reload and the Back button find it. */
export function chooseFilter({ sender, unread }: Filter): void {
  const query = `${new URLSearchParams({ ...sender && { app: sender }, ...unread && { unread: "1" } })}`;
  location.hash = query ? `inbox?${query}` : "inbox";
}
