import type { ServerDescription } from "../shared/server.ts";
import type { Account } from "../shared/sign_in/account.ts";
import type { Resource } from "../shared/ui/hooks.ts";
import type { Targets } from "./api/devices.ts";

/** What every view of a signed-in person works with. */
export interface Session {
  account: Account;
  server: ServerDescription;
  targets: Resource<Targets>;
  /** Signs out. `farewell` is a message to show on the sign-in page. */
  end(farewell?: string): Promise<void>;
}
