import type { ServerDescription } from "../shared/server.ts";
import type { Account } from "../shared/sign_in/account.ts";
import type { Errand } from "../shared/sign_in/pds_sign_in.ts";
import type { Resource } from "../shared/ui/hooks.ts";
import type { Targets } from "./api/devices.ts";

/** What every view of a signed-in person works with. */
export interface Session {
  account: Account;
  server: ServerDescription;
  targets: Resource<Targets>;
  /** What was done as this page loaded, after the person signed in at their PDS for it. */
  finished?: Errand;
  /** Signs out. `farewell` is a message to show on the sign-in page. */
  end(farewell?: string): Promise<void>;
}
