import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { Confirm } from "../../../shared/ui/confirm.tsx";
import { useAction, useWhileVisible } from "../../../shared/ui/hooks.ts";
import { Row, Section } from "../../../shared/ui/layout.tsx";
import { Problem } from "../../../shared/ui/states.tsx";
import { describeHealth } from "../../api/devices.ts";
import type { Session } from "../../session.ts";
import { useRemoval } from "./use_removal.ts";

const LINK_LIFETIME_MS = 10 * 60_000;
const POLL_MS = 3000;

/** Connects a Telegram chat, or shows the one that is connected. */
export function Telegram({ session: { account, targets } }: { session: Session }): VNode {
  const telegram = targets.value?.telegram;
  const [link, setLink] = useState<string>();
  const anchor = useRef<HTMLAnchorElement>(null);
  const { asking, heading, ask, close } = useRemoval<true>();
  const connect = useAction(async () => {
    setLink((await ok(account.server.post("dev.tocsin.createTelegramLink", { input: {} }))).url);
  });

  useEffect(() => {
    if (!link) return;
    if (telegram) {
      heading.current?.focus();
      return setLink(undefined);
    }
    anchor.current?.focus();
    const expiry = setTimeout(() => setLink(undefined), LINK_LIFETIME_MS);
    return () => clearTimeout(expiry);
  }, [link, Boolean(telegram)]);

  // Poll, because the link may open in Telegram's app without this tab ever being hidden and shown again.
  useWhileVisible(() => {
    if (!link) return undefined;
    const polling = setInterval(targets.reload, POLL_MS);
    return () => clearInterval(polling);
  }, [link]);

  async function unlink(): Promise<void> {
    await ok(account.server.post("dev.tocsin.unlinkTelegram", { input: {} }));
    await targets.reload();
  }

  return (
    <Section id="telegram" title="Telegram" heading={heading}>
      {telegram
        ? (
          <div class="card">
            <ul class="rows">
              <Row icon="send" name={telegram.name} {...describeHealth(telegram)}>
                <Button onClick={() => ask(true)}>{t.telegram.unlink}</Button>
              </Row>
            </ul>
          </div>
        )
        : (
          <div class="card stack">
            <p class="muted">{link ? t.telegram.openText : t.telegram.text}</p>
            <Problem error={connect.error} />
            {link
              ? (
                <a ref={anchor} class="button primary" href={link} target="_blank" rel="noreferrer">
                  {t.telegram.open}
                </a>
              )
              : <Button busy={connect.busy} onClick={connect.run}>{t.telegram.link}</Button>}
          </div>
        )}
      {asking && (
        <Confirm
          title={t.telegram.confirmTitle}
          text={t.telegram.confirmText}
          confirm={t.telegram.unlink}
          onConfirm={unlink}
          onClose={close}
        />
      )}
    </Section>
  );
}
