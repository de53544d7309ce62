import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { DevTocsinDefs } from "../../../lexicons/index.ts";
import { formatMoment } from "../../shared/dates.ts";
import { t } from "../../shared/strings/mod.ts";
import { Button } from "../../shared/ui/button.tsx";
import { Confirm } from "../../shared/ui/confirm.tsx";
import { useFreshResource } from "../../shared/ui/hooks.ts";
import { Row, Section } from "../../shared/ui/layout.tsx";
import { Pending, Status } from "../../shared/ui/states.tsx";
import type { Session } from "../session.ts";

function nameOf({ kind, name = t.devices.unknownName }: DevTocsinDefs.Session): string {
  return kind === "admin" ? t.sessions.dashboard(name) : name;
}

/** Where the person is signed in, with a way to end each of the other sessions. */
export function Sessions({ session: { account: { server } } }: { session: Session }): VNode {
  const sessions = useFreshResource(async () => (await ok(server.get("dev.tocsin.listSessions"))).sessions);
  const [ending, setEnding] = useState<DevTocsinDefs.Session>();
  const [news, setNews] = useState<string>();
  const heading = useRef<HTMLHeadingElement>(null);

  async function end({ id }: DevTocsinDefs.Session): Promise<void> {
    await ok(server.post("dev.tocsin.deleteSession", { input: { id } }));
    await sessions.reload();
  }

  function row(each: DevTocsinDefs.Session): VNode {
    const detail = each.current ? t.sessions.current : t.sessions.used(formatMoment(each.usedAt));
    return (
      <Row key={each.id} icon="device" name={nameOf(each)} detail={detail}>
        {!each.current && (
          <Button label={t.sessions.endLabel(nameOf(each))} onClick={() => setEnding(each)}>{t.sessions.end}</Button>
        )}
      </Row>
    );
  }

  return (
    <Section id="sessions" title={t.sessions.title} heading={heading}>
      <Status text={news} />
      <div class="card">
        {sessions.value ? <ul class="rows">{sessions.value.map(row)}</ul> : <Pending resource={sessions} />}
      </div>
      {ending && (
        <Confirm
          title={t.sessions.confirmTitle(nameOf(ending))}
          text={t.sessions.confirmText}
          confirm={t.sessions.confirm}
          onConfirm={() => end(ending)}
          onClose={(confirmed) => {
            setEnding(undefined);
            if (!confirmed) return;
            setNews(t.sessions.ended(nameOf(ending)));
            heading.current?.focus();
          }}
        />
      )}
    </Section>
  );
}
