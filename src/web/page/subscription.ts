import { ExplainedError } from "../shared/errors.ts";
import { readNote } from "../shared/notes.ts";
import { renewSubscription, usesKey } from "../shared/renewal.ts";
import { t } from "../shared/strings/mod.ts";

/** Why this browser cannot be turned on, if it cannot. Each has its instructions in the string tables. */
export function findObstacle(): keyof typeof t.obstacles | undefined {
  if (!("serviceWorker" in navigator && "PushManager" in globalThis && "Notification" in globalThis)) {
    // iPads call themselves Macs, but no Mac has a touch screen.
    if (/iPhone|iPad|Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1) return "homeScreen";
    // Every Firefox has push, except in a private window.
    return /Firefox/.test(navigator.userAgent) ? "privateWindow" : "unsupported";
  }
  return Notification.permission === "denied" ? "denied" : undefined;
}

function heldSubscription(): Promise<PushSubscription | null | undefined> {
  // Some private windows throw here. The person's other devices must still be listed.
  return navigator.serviceWorker.getRegistration()
    .then((registration) => registration?.pushManager.getSubscription())
    .catch(() => undefined);
}

/** This browser's subscription, if it has one that the server can push to. */
export async function findSubscription(vapidPublicKey: string): Promise<PushSubscription | undefined> {
  const subscription = findObstacle() ? undefined : await heldSubscription();
  return subscription && usesKey(subscription, vapidPublicKey) ? subscription : undefined;
}

async function renew(vapidPublicKey: string, dead?: PushSubscription): Promise<string> {
  await navigator.serviceWorker.register("/sw.js");
  return renewSubscription((await navigator.serviceWorker.ready).pushManager, vapidPublicKey, { dead });
}

/** Repairs a subscription that was lost, replaced or made for another key, in a browser that was turned on before. */
export async function healSubscription(vapidPublicKey: string, dead?: PushSubscription): Promise<void> {
  if (findObstacle() || Notification.permission !== "granted") return;
  if (!await readNote("subscription") && !await heldSubscription()) return;
  await renew(vapidPublicKey, dead);
}

function adviceFor({ name, message }: DOMException): string {
  // Chrome's private windows abort with "permission denied", though the permission was given.
  if (/NotAllowed|Security/.test(name) || /permission denied/.test(message)) return t.obstacles.privateWindow.text;
  return name === "AbortError" && "brave" in navigator ? t.browser.brave : t.browser.cannotSubscribe;
}

/** Asks for permission, subscribes and gives the JSON text. Call it straight from a tap, or Safari and Firefox refuse. */
export async function subscribe(vapidPublicKey: string): Promise<string> {
  if (await Notification.requestPermission() !== "granted") throw new ExplainedError(t.browser.notPermitted);
  const token = await renew(vapidPublicKey).catch((cause) => {
    throw cause instanceof DOMException ? new ExplainedError(adviceFor(cause), { cause }) : cause;
  });
  if (token.includes("//permanently-removed.invalid/")) throw new ExplainedError(t.browser.noPushService);
  return token;
}
