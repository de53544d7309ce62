import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { t } from "../../shared/strings/mod.ts";
import { Button } from "../../shared/ui/button.tsx";
import { Confirm } from "../../shared/ui/confirm.tsx";
import { useAction } from "../../shared/ui/hooks.ts";
import { Switch } from "../../shared/ui/switch.tsx";
import { settleUndo } from "../../shared/ui/toast.tsx";
import { notedDevice, removeDevice } from "../api/devices.ts";
import type { Session } from "../session.ts";

/** The sign-out button. If notifications are on in this browser, it first offers to turn them off. */
export function SignOut({ session: { account, targets, end } }: { session: Session }): VNode {
  const [deviceId, setDeviceId] = useState<string>();
  const [stop, setStop] = useState(true);

  const signOut = useAction(async () => {
    await settleUndo();
    // Fall back on the stored id: the list may not have loaded, or may omit a browser whose subscription is broken.
    const id = targets.value?.current?.id ?? await notedDevice(account);
    if (id) setDeviceId(id);
    else await end();
  });

  async function confirm(id: string): Promise<void> {
    if (stop) await removeDevice(account, id);
    await end();
  }

  return (
    <>
      <Button kind="quiet" busy={signOut.busy} onClick={signOut.run}>{t.common.signOut}</Button>
      {deviceId && (
        <Confirm
          title={t.signOut.title}
          text={t.signOut.text}
          confirm={t.common.signOut}
          kind="primary"
          onConfirm={() => confirm(deviceId)}
          onClose={() => setDeviceId(undefined)}
        >
          <Switch label={t.signOut.stop} checked={stop} onChange={setStop} />
        </Confirm>
      )}
    </>
  );
}
