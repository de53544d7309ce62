import type { VNode } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { attempt } from "../../shared/browser.ts";
import { WORKER_CHANNEL } from "../../shared/notes.ts";
import { SignedInAs } from "../../shared/sign_in/signed_in_as.tsx";
import { t } from "../../shared/strings/mod.ts";
import { useFreshResource, useHash, useWhileVisible } from "../../shared/ui/hooks.ts";
import { Icon } from "../../shared/ui/icon.tsx";
import { Page } from "../../shared/ui/layout.tsx";
import { Toast } from "../../shared/ui/toast.tsx";
import { listRequests } from "../api/apps.ts";
import { syncGrants } from "../api/grants.ts";
import { markClicked } from "../api/inbox.ts";
import { LiveInbox } from "../api/live.ts";
import type { Session } from "../session.ts";
import { Apps } from "./apps/apps.tsx";
import { Devices } from "./devices/devices.tsx";
import { Inbox } from "./inbox/inbox.tsx";
import { Settings } from "./settings/settings.tsx";
import { SignOut } from "./sign_out.tsx";

const ICONS = { inbox: "inbox", apps: "app", devices: "device", settings: "settings" } as const;
type View = keyof typeof ICONS;
const VIEWS = Object.keys(ICONS) as View[];

function Tabs({ view, waiting }: { view: View; waiting: number }): VNode {
  return (
    <nav class="tabs">
      {VIEWS.map((each) => (
        <a key={each} href={`#${each}`} aria-current={each === view ? "page" : undefined}>
          <Icon name={ICONS[each]} />
          {t.views[each]}
          {each === "apps" && waiting > 0 && (
            <span class="count" role="img" aria-label={t.requests.waiting(waiting)}>{waiting}</span>
          )}
        </a>
      ))}
    </nav>
  );
}

/** What a signed-in person sees. */
export function Home({ session, justSignedIn }: { session: Session; justSignedIn?: boolean }): VNode {
  const { account } = session;
  const hash = useHash();
  const view = VIEWS.find((view) => view === hash) ?? "inbox";
  const requests = useFreshResource(() => listRequests(account));
  // Sync after signing in: the server's index lacks allow records written before it began to follow the stream.
  const synced = useMemo(() => justSignedIn ? syncGrants(account).catch(() => {}) : Promise.resolve(), []);

  const [revision, setRevision] = useState(0);
  const live = useMemo(() => new LiveInbox(account, () => setRevision((revision) => revision + 1)), []);
  // On Deno Deploy an open socket costs reads, so a hidden tab has none.
  useWhileVisible(() => live.open());

  useWhileVisible(() => {
    const channel = attempt(() => new BroadcastChannel(WORKER_CHANNEL));
    // After a failure the clicks stay noted for the next time.
    const mark = () => void markClicked(account).catch(() => {});
    if (channel) channel.onmessage = ({ data }) => data === "request" ? requests.reload() : mark();
    mark();
    return () => channel?.close();
  });

  const shown = useRef(view);
  useEffect(() => {
    if (shown.current !== view) {
      if (view === "apps") requests.reload();
      if (view === "devices") session.targets.reload();
    }
    shown.current = view;
    document.title = `${t.views[view]} · Tocsin`;
    return () => void (document.title = "Tocsin");
  }, [view]);

  return (
    <Page menu={<SignOut session={session} />} nav={<Tabs view={view} waiting={requests.value?.length ?? 0} />}>
      <div class="heading">
        <h1 tabIndex={-1}>{t.views[view]}</h1>
        <SignedInAs did={account.did} />
      </div>
      {view === "inbox" && <Inbox session={session} revision={revision} />}
      {view === "apps" && <Apps account={account} requests={requests} synced={synced} />}
      {view === "devices" && <Devices session={session} />}
      {view === "settings" && <Settings session={session} />}
      <Toast />
    </Page>
  );
}
