import { changeNote, WORKER_CHANNEL } from "../shared/notes.ts";
import { renewSubscription } from "../shared/renewal.ts";
import { describeServer } from "../shared/server.ts";
import { parseWebLink } from "../shared/web_link.ts";

// The project is checked with the DOM's types, which cannot be mixed with a worker's: these are the few that it needs.
interface WindowClient {
  url: string;
  focus(): Promise<WindowClient>;
  navigate(url: string): Promise<unknown>;
}

interface WorkerEvents {
  install: unknown;
  activate: unknown;
  push: { data: { json(): unknown } | null; notification?: (Notification & { navigate?: string }) | null };
  pushsubscriptionchange: { oldSubscription?: PushSubscription | null };
  notificationclick: { action?: string; notification: Notification };
}

declare const self: {
  location: { origin: string };
  navigator: { language: string; userAgent: string };
  registration: ServiceWorkerRegistration;
  skipWaiting(): Promise<void>;
  clients: {
    claim(): Promise<void>;
    matchAll(options: { type: "window" }): Promise<WindowClient[]>;
    openWindow(url: string): Promise<unknown>;
  };
  addEventListener<Name extends keyof WorkerEvents>(
    name: Name,
    listener: (event: WorkerEvents[Name] & { waitUntil(work: Promise<unknown>): void }) => void,
  ): void;
};

/** The `notification` member of a Declarative Web Push message. */
interface Declared {
  title: string;
  body?: string;
  navigate?: string;
  tag?: string;
  lang?: string;
  icon?: string;
  image?: string;
  actions?: { action: string; title: string; navigate: string }[];
  data?: { id?: string };
}

const ICONS = { icon: "/icons/192.png", badge: "/icons/badge.png" };
const MAX_NOTED = 100;

function tellPages(news: "click" | "request" | "push"): void {
  const channel = new BroadcastChannel(WORKER_CHANNEL);
  channel.postMessage(news);
  channel.close();
}

/** Whether this notification was shown before, even if since dismissed. The server may deliver one twice. */
async function isRepeat(id: string | undefined): Promise<boolean> {
  let repeat = false;
  if (!id) return repeat;
  await changeNote("shown", (ids = []) => {
    repeat = ids.includes(id);
    return repeat ? ids : [...ids, id].slice(-MAX_NOTED);
  }).catch(() => {});
  return repeat;
}

/** WebKit on iOS files each notification under an id of its own, so a tag replaces nothing unless the worker does it. */
async function closeOlder(tag: string | undefined): Promise<void> {
  if (!tag || !/AppleWebKit(?!.*Chrome\/)/.test(self.navigator.userAgent)) return;
  for (const older of await self.registration.getNotifications({ tag })) older.close();
}

/** A permission request is not in the inbox, so the page's socket does not report it. A hidden page has no socket. */
function reportRequest(navigate: string | undefined): void {
  tellPages(navigate === `${self.location.origin}/#apps` ? "request" : "push");
}

async function showDeclared(message: WorkerEvents["push"]["data"]): Promise<void> {
  const { notification } = message?.json() as { notification: Declared };
  const { title, body, navigate, tag, lang, icon = ICONS.icon, image, actions = [], data } = notification;
  if (typeof title !== "string" || !title) throw new TypeError("Cannot show the push: it has no title");
  const actionLinks = Object.fromEntries(actions.map((each) => [each.action, each.navigate]));
  const repeat = await isRepeat(data?.id);
  const options = {
    // Safari requires every push to show something, so a repeat is shown silently. `renotify` lets a replacement sound.
    ...repeat ? { silent: true } : { renotify: Boolean(tag) },
    badge: ICONS.badge,
    body,
    tag,
    lang,
    icon,
    image,
    actions: actions.map(({ action, title }) => ({ action, title })),
    data: { ...data, navigate, actionLinks },
  };
  await closeOlder(tag).catch(() => {});
  await self.registration.showNotification(title, options);
  reportRequest(navigate);
}

// Safari ends a subscription whose pushes show nothing, so even an unreadable one gets a notification.
function showUnreadable(): Promise<void> {
  const body = self.navigator.language?.startsWith("ja") ? "新しい通知があります。" : "You have a new notification.";
  return self.registration.showNotification("Tocsin", { body, ...ICONS, tag: "unreadable" });
}

async function openLink(link: URL): Promise<void> {
  // Another site gets a window of its own, rather than the one that shows our page.
  const pages = link.origin === self.location.origin ? await self.clients.matchAll({ type: "window" }) : [];
  const page = pages.find(({ url }) => new URL(url).pathname === link.pathname);
  if (!page) return void await self.clients.openWindow(link.href);
  // Focus first: the click's permission to do so does not outlast a navigation.
  await page.focus();
  if (page.url !== link.href) await page.navigate(link.href);
}

/** Stores a click, so that the page can mark the notification as read. The worker cannot: it has no sign-in. */
async function noteClick({ id, recipient }: { id?: string; recipient?: string }): Promise<void> {
  if (!id || !recipient) return;
  await changeNote("clicked", (clicks = []) => [...clicks, { id, recipient }].slice(-MAX_NOTED));
  tellPages("click");
}

async function resubscribe(previous: PushSubscription | null | undefined): Promise<void> {
  await renewSubscription(self.registration.pushManager, (await describeServer()).vapidPublicKey, { previous });
}

self.addEventListener("install", (event) => event.waitUntil(self.skipWaiting()));
self.addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
self.addEventListener("push", (event) => {
  // A browser that has read the declarative message itself passes no data, and shows it unless the worker shows another.
  if (!event.notification) return event.waitUntil(showDeclared(event.data).catch(showUnreadable));
  event.waitUntil(closeOlder(event.notification.tag).catch(() => {}));
  reportRequest(event.notification.navigate);
});
self.addEventListener("pushsubscriptionchange", (event) => event.waitUntil(resubscribe(event.oldSubscription)));
self.addEventListener("notificationclick", (event) => {
  const { data } = event.notification;
  event.notification.close();
  const link = parseWebLink((event.action && data?.actionLinks?.[event.action]) || data?.navigate);
  event.waitUntil(openLink(link ?? new URL(self.location.origin)));
  event.waitUntil(noteClick(data ?? {}));
});
