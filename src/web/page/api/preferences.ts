import { ok } from "@atcute/client";
import type { DevTocsinDefs, DevTocsinGetPreferences } from "../../../lexicons/index.ts";
import { withLock } from "../../shared/browser.ts";
import type { Account } from "../../shared/sign_in/account.ts";
import { language } from "../../shared/strings/mod.ts";
import type { Resource } from "../../shared/ui/hooks.ts";
import { reportChange, useChanging } from "./changes.ts";

/** The person's preferences, and what follows from them now. */
export type Settings = DevTocsinGetPreferences.$output;

/** The person's settings, kept up with every change that this page makes. */
export function useSettings({ server }: Account): Resource<Settings> {
  return useChanging("preferences", () => ok(server.get("dev.tocsin.getPreferences")));
}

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
  await reportChange("preferences");
}

/** Ends a pause. The time is long past, because this device's clock may be ahead of the server's. */
export function endPause(account: Account): Promise<void> {
  return changePreferences(account, { pausedUntil: new Date(0).toISOString() });
}

/** Has the server write its own notifications in the page's language. */
export async function saveLanguage(account: Account): Promise<void> {
  if (((await getPreferences(account)).language ?? "en") !== language) await changePreferences(account, { language });
}
