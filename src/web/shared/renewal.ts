// Keeps the browser's one subscription, which all of its accounts share, in step with the server. The worker runs it too.
import { changeNote } from "./notes.ts";
import { renewDevice } from "./server.ts";

interface RenewOptions {
  /** The subscription that is being replaced. Used only if the `subscription` note is missing. */
  previous?: PushSubscription | null;
  /** A subscription to replace even though the browser still holds it. */
  dead?: PushSubscription;
}

/** Whether the server, with this key, can push to a subscription. */
export function usesKey({ options }: PushSubscription, vapidPublicKey: string): boolean {
  const key = String.fromCharCode(...new Uint8Array(options.applicationServerKey ?? new ArrayBuffer(0)));
  return key === atob(vapidPublicKey.replaceAll("-", "+").replaceAll("_", "/"));
}

/** Makes sure that there is a usable subscription, moves all accounts to it if it is new, and gives its JSON text. */
export async function renewSubscription(
  pushManager: PushManager,
  vapidPublicKey: string,
  { previous, dead }: RenewOptions = {},
): Promise<string> {
  let token = "";
  await changeNote("subscription", async (noted) => {
    const existing = await pushManager.getSubscription();
    const old = previous ?? existing;
    const oldToken = noted ?? (old && JSON.stringify(old));
    // A subscription made for another VAPID key is of no use to any account, and makes subscribe() throw.
    if (existing && (existing.endpoint === dead?.endpoint || !usesKey(existing, vapidPublicKey))) {
      await existing.unsubscribe();
    }
    token = JSON.stringify(
      await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: vapidPublicKey }),
    );
    // If this fails the old note stays, and the next page load tries again.
    if (oldToken && oldToken !== token) await renewDevice(oldToken, token);
    return token;
  });
  return token;
}
