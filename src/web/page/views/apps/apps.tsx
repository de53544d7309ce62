import type { Did } from "@atcute/lexicons";
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { Account } from "../../../shared/sign_in/account.ts";
import { t } from "../../../shared/strings/mod.ts";
import { Confirm } from "../../../shared/ui/confirm.tsx";
import { type Resource, useFreshResource } from "../../../shared/ui/hooks.ts";
import { Section } from "../../../shared/ui/layout.tsx";
import { List, Problem, Status } from "../../../shared/ui/states.tsx";
import { type App, blockApp, listApps, type PermissionRequest } from "../../api/apps.ts";
import { revokeGrant } from "../../api/grants.ts";
import { UnfinishedMute } from "../unfinished_mute.tsx";
import { AppRow, type Measure } from "./app_row.tsx";
import { Request } from "./request.tsx";

interface AppsProps {
  account: Account;
  requests: Resource<PermissionRequest[]>;
  /** Settles once the server's index can be trusted. */
  synced: Promise<void>;
}

interface Question {
  measure: Measure;
  sender: Did;
  name: string;
}

/** The apps that ask to notify the person, those that may, and those that are blocked. */
export function Apps({ account, requests, synced }: AppsProps): VNode {
  const apps = useFreshResource(() => synced.then(() => listApps(account)));
  const [question, setQuestion] = useState<Question>();
  const [news, setNews] = useState<string>();
  const heading = useRef<HTMLHeadingElement>(null);
  const blocked = apps.value?.filter(({ blocked }) => blocked) ?? [];
  const allowed = { ...apps, value: apps.value?.filter(({ allowed, blocked }) => allowed && !blocked) };

  async function reload(): Promise<void> {
    await Promise.all([apps.reload(), requests.reload()]);
  }

  /** Reports a change, and focuses the heading, since the row that had the focus is gone. */
  function announce(news: string): void {
    setNews(news);
    heading.current?.focus();
  }

  function take({ measure, sender }: Question): Promise<void> {
    if (measure === "revoke") return revokeGrant(account, sender);
    return blockApp(account, { sender, blocked: measure === "block" });
  }

  function row(app: App): VNode {
    const ask = (measure: Measure) => setQuestion({ measure, sender: app.sender, name: app.name });
    return <AppRow key={app.sender} account={account} app={app} onChanged={apps.reload} onAsk={ask} />;
  }

  return (
    <>
      <UnfinishedMute account={account} onMuted={apps.reload} />
      <Problem error={!apps.error && requests.error} retry={requests.reload} />
      {Boolean(requests.value?.length) && (
        <Section id="requests" title={t.requests.title}>
          <ul class="stack plain">
            {requests.value?.map((request) => (
              <Request
                key={request.id}
                account={account}
                request={request}
                onAnswered={(news) => reload().then(() => announce(news))}
                onBlock={() => setQuestion({ measure: "block", sender: request.senderDid, name: request.senderName })}
              />
            ))}
          </ul>
        </Section>
      )}
      <Section id="allowed" title={t.apps.title} heading={heading}>
        <Status text={news} />
        <List resource={allowed} empty={t.apps.empty} row={row} />
        <p class="muted small">{t.apps.note}</p>
      </Section>
      {blocked.length > 0 && (
        <Section id="blocked" title={t.apps.blockedTitle}>
          <div class="card">
            <ul class="rows">{blocked.map(row)}</ul>
          </div>
        </Section>
      )}
      {question && (
        <Confirm
          title={t.apps[question.measure].title(question.name)}
          text={t.apps[question.measure].text}
          confirm={t.apps[question.measure].button}
          kind={question.measure === "unblock" ? "primary" : "danger"}
          onConfirm={() => take(question).then(reload)}
          onClose={(confirmed) => {
            setQuestion(undefined);
            if (confirmed) announce(t.apps[question.measure].done(question.name));
          }}
        />
      )}
    </>
  );
}
