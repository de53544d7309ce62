import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../../shared/dates.ts";
import { t } from "../../../shared/strings/mod.ts";
import { Button, IconButton } from "../../../shared/ui/button.tsx";
import { parseWebLink } from "../../../shared/web_link.ts";
import type { Entry } from "../../api/inbox.ts";

interface InboxEntryProps {
  entry: Entry;
  onMark: (read: boolean) => void;
  onRemove: () => void;
}

/** Whether to collapse an entry. A sender may write 16 KiB, which would push every other app off the screen. */
function isLong({ title, body }: Entry): boolean {
  return title.length > 150 || body.length > 300 || body.split("\n").length > 6;
}

/** One notification, under the verified name of its sender. */
export function InboxEntry({ entry, onMark, onRemove }: InboxEntryProps): VNode {
  const { senderName, body, link, createdAt, read } = entry;
  const title = entry.title || senderName;
  const [whole, setWhole] = useState(false);
  const url = parseWebLink(link);
  const mark = read ? t.inbox.markUnread : t.inbox.markRead;
  const follow = () => read || onMark(true);

  return (
    <li class={read ? "entry" : "entry unread"} tabIndex={-1}>
      <p class="entry-from small">
        {!read && <span class="dot" role="img" aria-label={t.inbox.unread} />}
        <bdi>{senderName}</bdi> <time class="muted" dateTime={createdAt}>{formatTime(createdAt)}</time>
      </p>
      <div class={isLong(entry) && !whole ? "entry-text cut" : "entry-text"}>
        <h3 dir="auto">
          {url ? <a href={url.href} target="_blank" rel="noreferrer" onClick={follow}>{title}</a> : title}
        </h3>
        {body && <p dir="auto">{body}</p>}
      </div>
      {url && url.host !== senderName && <p class="muted small">{t.inbox.leadsTo(url.host)}</p>}
      {isLong(entry) && (
        <Button kind="quiet" onClick={() => setWhole(!whole)}>{whole ? t.inbox.less : t.inbox.more}</Button>
      )}
      <div class="entry-tools">
        <IconButton
          icon={read ? "unread" : "check"}
          hint={mark}
          label={`${mark}: ${title}`}
          onClick={() => onMark(!read)}
        />
        <IconButton icon="trash" hint={t.inbox.remove} label={`${t.inbox.remove}: ${title}`} onClick={onRemove} />
      </div>
    </li>
  );
}
