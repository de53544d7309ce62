import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { t } from "../../../shared/strings/mod.ts";
import { Button } from "../../../shared/ui/button.tsx";
import { Confirm } from "../../../shared/ui/confirm.tsx";
import { Row, Section } from "../../../shared/ui/layout.tsx";
import { List, Status } from "../../../shared/ui/states.tsx";
import { describeHealth, type Device, removeDevice, renameDevice } from "../../api/devices.ts";
import type { Session } from "../../session.ts";
import { Email } from "./email.tsx";
import { Telegram } from "./telegram.tsx";
import { TestElsewhere } from "./test_elsewhere.tsx";
import { ThisBrowser, useTurnOn } from "./this_browser.tsx";
import { useRemoval } from "./use_removal.ts";
import { Webhooks } from "./webhooks.tsx";

function Rename({ session, device, onClose }: { session: Session; device: Device; onClose: () => void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const rename = () => renameDevice(session.account, { id: device.id, name: input.current!.value.trim() });
  return (
    <Confirm
      title={t.devices.renameLabel(device.name)}
      text={t.devices.renameText}
      confirm={t.common.save}
      kind="primary"
      onConfirm={() => rename().then(session.targets.reload)}
      onClose={onClose}
    >
      <div class="field">
        <label for="device-name">{t.devices.name}</label>
        <input
          ref={input}
          id="device-name"
          type="text"
          dir="auto"
          defaultValue={device.name}
          maxLength={30}
          pattern=".*\S.*"
          autocomplete="off"
          onFocus={(event) => event.currentTarget.select()}
          required
        />
      </div>
    </Confirm>
  );
}

/** Everywhere that the person's notifications go. */
export function Devices({ session }: { session: Session }): VNode {
  const { account, server, targets } = session;
  const { asking, removed, heading, ask, close } = useRemoval<Device>();
  const [renaming, setRenaming] = useState<Device>();
  const turnOn = useTurnOn(session);
  const isBack = removed?.current && targets.value?.current;

  function row(device: Device): VNode {
    const { id, name, current } = device;
    const { detail, warning } = describeHealth(device);
    return (
      <Row
        key={id}
        icon="device"
        name={name}
        detail={current ? `${t.browser.title} · ${detail}` : detail}
        warning={warning}
      >
        <div class="row-actions">
          <Button label={t.devices.renameLabel(name)} onClick={() => setRenaming(device)}>{t.devices.rename}</Button>
          <Button label={t.devices.removeLabel(name)} onClick={() => ask(device)}>{t.devices.remove}</Button>
        </div>
      </Row>
    );
  }

  return (
    <>
      {targets.value && <ThisBrowser session={session} turnOn={turnOn} />}
      <Section id="browsers" title={t.devices.title} heading={heading}>
        <List resource={{ ...targets, value: targets.value?.devices }} empty={t.devices.empty} row={row} />
        <Status text={removed && !isBack && t.devices.removed(removed.name)} />
      </Section>
      {server.telegram && targets.value && <Telegram session={session} />}
      <Email session={session} />
      <Webhooks session={session} />
      {!targets.value?.current && <TestElsewhere session={session} />}
      {renaming && <Rename session={session} device={renaming} onClose={() => setRenaming(undefined)} />}
      {asking && (
        <Confirm
          title={t.devices.confirmTitle(asking.name)}
          text={t.devices.confirmText}
          confirm={t.devices.remove}
          onConfirm={() => removeDevice(account, asking.id).then(targets.reload)}
          onClose={close}
        />
      )}
    </>
  );
}
