import type { Account } from "../../shared/sign_in/account.ts";

/** Closes an account's notifications in the system's tray: those in `ids`, or else all. It never fails. */
export async function clearTray({ did }: Account, ids?: string[]): Promise<void> {
  try {
    const registration = await navigator.serviceWorker.getRegistration();
    for (const shown of await registration?.getNotifications() ?? []) {
      if (shown.data?.recipient === did && (ids?.includes(shown.data.id) ?? true)) shown.close();
    }
  } catch {
    // A browser that cannot list notifications has shown none.
  }
}
