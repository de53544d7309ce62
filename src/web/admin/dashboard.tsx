import type { Client } from "@atcute/client";
import type { Did } from "@atcute/lexicons";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { SignedInAs } from "../shared/sign_in/signed_in_as.tsx";
import { Button } from "../shared/ui/button.tsx";
import { Confirm } from "../shared/ui/confirm.tsx";
import { Page } from "../shared/ui/layout.tsx";
import { Problem, Status } from "../shared/ui/states.tsx";
import { addressOf, useAddress } from "./address.ts";
import { type Operator, OperatorContext, type Role, ROLES, type Task } from "./operator.ts";
import { AuditLog } from "./views/audit_log.tsx";
import { Backfill } from "./views/backfill.tsx";
import { DeadLetters } from "./views/dead_letters.tsx";
import { Endpoints } from "./views/endpoints.tsx";
import { Overview } from "./views/overview.tsx";
import { Senders } from "./views/senders.tsx";
import { Stream } from "./views/stream.tsx";
import { Users } from "./views/users.tsx";

const VIEWS = [
  { id: "overview", title: "Overview", View: Overview },
  { id: "stream", title: "Stream", View: Stream },
  { id: "endpoints", title: "Endpoints", View: Endpoints },
  { id: "dead-letters", title: "Dead letters", View: DeadLetters },
  { id: "backfill", title: "Backfill", View: Backfill },
  { id: "senders", title: "Senders", View: Senders },
  { id: "users", title: "Users", View: Users },
  { id: "audit", title: "Audit log", View: AuditLog },
] as const;

interface DashboardProps {
  did: Did;
  client: Client;
  roles: Role[];
  reloadRoles(): Promise<void>;
  menu: VNode;
}

/** The frame of every view. It shows each task's confirmation and result, since a task can remove its own row. */
export function Dashboard({ did, client, roles, reloadRoles, menu }: DashboardProps): VNode {
  const { view, filters } = useAddress();
  const { id, title, View } = VIEWS.find(({ id }) => id === view) ?? VIEWS[0];
  const [asking, setAsking] = useState<Task>();
  const stopAsking = () => setAsking(undefined);
  const [outcome, setOutcome] = useState<{ text?: string; error?: unknown }>();
  const heading = useRef<HTMLHeadingElement>(null);
  const rank = Math.max(...roles.map((role) => ROLES.indexOf(role)));

  async function run(task: Task): Promise<void> {
    // An admin may have changed their own roles.
    setOutcome({ text: await task.run().finally(() => Promise.all([task.refresh(), reloadRoles()])) });
  }

  const operator: Operator = {
    did,
    client,
    may: (needed) => rank >= ROLES.indexOf(needed),
    async perform(task) {
      setOutcome(undefined);
      if (task.question) setAsking(task);
      else await run(task).catch((error) => setOutcome({ error }));
    },
  };

  useEffect(() => {
    document.title = `${title} · Tocsin dashboard`;
    setOutcome(undefined);
    stopAsking();
    scrollTo(0, 0);
  }, [id, filters.did]);

  // When the focused link or button has left the page, move the focus to the heading.
  const loaded = useRef(false);
  useEffect(() => {
    if (loaded.current && document.activeElement === document.body) heading.current?.focus({ preventScroll: true });
    loaded.current = true;
  }, [location.hash, outcome, asking]);

  const nav = (
    <nav class="tabs views" aria-label="Dashboard">
      {VIEWS.map((each) => (
        <a key={each.id} href={addressOf(each.id)} aria-current={each.id === id ? "page" : undefined}>{each.title}</a>
      ))}
    </nav>
  );
  return (
    <Page menu={menu} nav={nav}>
      <div class="heading">
        <h1 ref={heading} tabIndex={-1}>{title}</h1>
        <SignedInAs did={did}>{` · ${ROLES[rank]}`}</SignedInAs>
      </div>
      <OperatorContext.Provider value={operator}>
        <View filters={filters} />
      </OperatorContext.Provider>
      <div class={outcome ? "outcome card" : "visually-hidden"}>
        <Status text={outcome?.text} />
        <Problem error={outcome?.error} />
        {outcome && <Button kind="quiet" onClick={() => setOutcome(undefined)}>Close</Button>}
      </div>
      {asking?.question && <Confirm {...asking.question} onConfirm={() => run(asking)} onClose={stopAsking} />}
    </Page>
  );
}
