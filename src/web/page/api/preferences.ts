import { ok } from "@atcute/client";
import type { DevTocsinDefs } from "../../../lexicons/index.ts";
import { withLock } from "../../shared/browser.ts";
import type { Account } from "../../shared/sign_in/account.ts";
import { language } from "../../shared/strings/mod.ts";

/** The person's private settings. */
export async function getPreferences({ server }: Account): Promise<DevTocsinDefs.Preferences> {
  return (await ok(server.get("dev.tocsin.getPreferences"))).preferences;
}

/** Changes some settings. The server replaces them all, so the others are read first. */
export async function changePreferences(account: Account, change: DevTocsinDefs.Preferences): Promise<void> {
  await withLock("tocsin-preferences", async () => {
    const preferences = { ...await getPreferences(account), ...change };
    await ok(account.server.post("dev.tocsin.putPreferences", { input: { preferences } }));
  });
}

/** Has the server write its own notifications in the page's language. */
export async function saveLanguage(account: Account): Promise<void> {
  if (((await getPreferences(account)).language ?? "en") !== language) await changePreferences(account, { language });
}
