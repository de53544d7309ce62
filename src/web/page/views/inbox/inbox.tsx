import type { Did } from "@atcute/lexicons";
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { formatDay } from "../../../shared/dates.ts";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { useAction, useResource } from "../../../shared/ui/hooks.ts";
import { Empty, Pending, Problem } from "../../../shared/ui/states.tsx";
import { listGrants } from "../../api/grants.ts";
import type { Entry } from "../../api/inbox.ts";
import type { Session } from "../../session.ts";
import { Invitation } from "../devices/this_browser.tsx";
import { InboxEntry } from "./inbox_entry.tsx";
import { useListing } from "./use_listing.ts";

function groupByDay(entries: Entry[]): [string, Entry[]][] {
  const days = new Map<string, Entry[]>();
  for (const entry of entries) {
    const day = formatDay(entry.createdAt);
    days.set(day, [...days.get(day) ?? [], entry]);
  }
  return [...days];
}

/** The notifications of the last 30 days. `revision` changes whenever they do. */
export function Inbox({ session, revision }: { session: Session; revision: number }): VNode {
  const { account } = session;
  const [sender, setSender] = useState<Did>();
  const listing = useListing(account, { sender, revision });
  const grants = useResource(() => listGrants(account));
  const section = useRef<HTMLElement>(null);
  const entries = listing.value?.notifications ?? [];
  const unread = entries.filter(({ read }) => !read).length;
  const rows = () => section.current?.querySelectorAll<HTMLElement>(".entry") ?? [];

  // The filter offers the allowed apps, and whoever else has been seen here.
  const names = useRef(new Map<string, string>()).current;
  for (const { sender, name } of grants.value ?? []) names.set(sender, name);
  for (const { sender, senderName } of entries) names.set(sender, senderName);

  const markAll = useAction(() => listing.mark(true));
  const extend = useAction(async () => {
    await listing.extend();
    // Focus the last entry from before, since the button may be gone and reading continues from there.
    rows()[entries.length - 1]?.focus({ preventScroll: true });
  });

  function remove(entry: Entry): void {
    const index = entries.indexOf(entry);
    (rows()[index + 1] ?? rows()[index - 1] ?? section.current)?.focus({ preventScroll: true });
    listing.remove(entry.id);
  }

  return (
    <>
      <Invitation session={session} />
      <section id="notifications" class="section" ref={section} tabIndex={-1} aria-label={t.inbox.title}>
        {(entries.length > 0 || sender) && (
          <div class="toolbar">
            <select
              aria-label={t.inbox.filter}
              value={sender ?? ""}
              onChange={(event) => setSender(event.currentTarget.value as Did || undefined)}
            >
              <option value="">{t.inbox.allApps}</option>
              {[...names].sort(([, a], [, b]) => a.localeCompare(b)).map(([did, name]) => (
                <option key={did} value={did}>{name}</option>
              ))}
            </select>
            <Button kind="quiet" busy={markAll.busy} onClick={markAll.run}>{t.inbox.markAll}</Button>
          </div>
        )}
        <p class="visually-hidden" role="status">{listing.value && t.inbox.unreadCount(unread)}</p>
        {listing.value && <Problem error={listing.error} retry={listing.reload} />}
        {entries.length === 0 && (
          <div class="card">
            {listing.value
              ? <Empty {...sender ? t.inbox.emptyFilter : t.inbox.empty} />
              : <Pending resource={listing} />}
          </div>
        )}
        {groupByDay(entries).map(([day, entries]) => (
          <div key={day} class="day">
            <h2>{day}</h2>
            <ul class="card entries">
              {entries.map((entry) => (
                <InboxEntry
                  key={entry.id}
                  entry={entry}
                  onMark={(read) => listing.mark(read, [entry.id])}
                  onRemove={() => remove(entry)}
                />
              ))}
            </ul>
          </div>
        ))}
        {listing.value?.cursor && <Button busy={extend.busy} onClick={extend.run}>{t.inbox.older}</Button>}
      </section>
    </>
  );
}
