import { ok } from "@atcute/client";
import type { Did } from "@atcute/lexicons";
import type { VNode } from "preact";
import type { DevTocsinAdminGetUserDetail } from "../../../lexicons/index.ts";
import { formatMoment } from "../../shared/dates.ts";
import { ExplainedError } from "../../shared/errors.ts";
import { Section } from "../../shared/ui/layout.tsx";
import { addressOf } from "../address.ts";
import { formatCount, formatService } from "../format.ts";
import { type Role, ROLES, useOperator } from "../operator.ts";
import { usePaged, usePolled } from "../polling.ts";
import { TaskButton } from "../ui/controls.tsx";
import { Badge, Figures, Loaded, Moment, Who } from "../ui/display.tsx";
import { PagedTable, Table } from "../ui/table.tsx";

type Detail = DevTocsinAdminGetUserDetail.$output;
type PartProps = { detail: Detail; refresh(): Promise<void> };

const RESYNC_CHECKS = 10;
const POWERS: Record<Role, string> = {
  viewer: "Reads everything on the dashboard",
  moderator: "Also approves and blocks senders, and resyncs people",
  admin: "Also handles dead letters, runs backfills and assigns roles",
};

function Account({ detail: { user, accountStatus, syncedAt, quietNow }, refresh }: PartProps): VNode {
  const { client } = useOperator();

  async function resync(): Promise<string> {
    let { job } = await ok(client.post("dev.tocsin.admin.resyncUser", { input: { did: user.did } }));
    for (let checks = 0; job.state === "running" && checks < RESYNC_CHECKS && !document.hidden; checks++) {
      await new Promise((resolve) => setTimeout(resolve, 500));
      job = (await ok(client.get("dev.tocsin.admin.getBackfillStatus", { params: { id: job.id } }))).jobs[0] ?? job;
    }
    if (job.state === "running") return "The resync is still running. Follow it under Backfill.";
    if (job.state !== "completed") throw new ExplainedError(`The resync did not finish: ${job.error ?? job.state}`);
    return "Their grants were read again from their PDS.";
  }

  return (
    <Section id="account" title={user.handle ?? "No verified handle"}>
      <div class="controls spread">
        <code>{user.did}</code>
        <TaskButton needs="moderator" run={resync} refresh={refresh}>Resync grants</TaskButton>
      </div>
      <Figures
        of={{
          "Account": accountStatus ? <Badge tone="bad">{accountStatus}</Badge> : "Active",
          "Grants": formatCount(user.grants),
          "Last synced": <Moment at={syncedAt} />,
          "Quiet hours or pause": quietNow ? <Badge>On now</Badge> : "Not now",
        }}
      />
    </Section>
  );
}

function Devices({ detail: { devices, telegram, targets = [] } }: { detail: Detail }): VNode {
  const others = targets.filter(({ kind }) => kind !== "push" && kind !== "telegram")
    .map((target) => ({ ...target, service: target.kind }));
  return (
    <Section id="devices" title="Devices">
      <Table
        label="Devices"
        rows={[...devices, ...telegram ? [{ ...telegram, service: "telegram" }] : [], ...others]}
        empty="None, so nothing can be pushed to this person."
        columns={[
          { title: "Device", cell: ({ name }) => <bdi>{name}</bdi> },
          { title: "Service", cell: ({ service }) => formatService(service) },
          {
            title: "Health",
            cell: ({ failing, lastSuccessAt }) =>
              failing
                ? <Badge tone="bad">Failing</Badge>
                : lastSuccessAt
                ? <Badge tone="good">Working</Badge>
                : <Badge>Untried</Badge>,
          },
          { title: "Last success", kind: "long", cell: ({ lastSuccessAt }) => <Moment at={lastSuccessAt} /> },
          {
            title: "Last error",
            kind: "long",
            cell: ({ lastError }) =>
              lastError ? `${lastError.error}, ${formatMoment(lastError.at)}` : <span class="muted">None</span>,
            note: ({ lastError }) => lastError?.reason,
          },
        ]}
      />
    </Section>
  );
}

function Grants({ detail }: { detail: Detail }): VNode {
  const { client } = useOperator();
  const { did } = detail.user;
  const paged = usePaged(
    async (cursor) =>
      cursor ? await ok(client.get("dev.tocsin.admin.getUserDetail", { params: { did, cursor } })) : detail,
    { everyMs: 0 },
  );
  return (
    <Section id="grants" title="Grants">
      <PagedTable
        label="Grants"
        // The first page comes with the rest of the detail, and is as fresh.
        paged={paged.previous ? paged : { ...paged, value: detail }}
        rowsOf={({ grants }) => grants}
        keyOf={({ sender }) => sender}
        empty="This person allows no app, as far as the index knows."
        columns={[
          { title: "App", cell: ({ sender, name }) => <Who view="senders" did={sender} name={name} /> },
          { title: "Muted", kind: "long", cell: ({ muted }) => muted ? <Badge>Muted</Badge> : "No" },
          {
            title: "Last verified",
            kind: "long",
            cell: ({ source }) => <Moment at={source.lastVerifiedAt} />,
            note: ({ source }) => source.pdsEndpoint,
          },
        ]}
      />
    </Section>
  );
}

function Roles({ detail: { user }, refresh }: PartProps): VNode {
  const operator = useOperator();
  const { did, handle: name = did } = user;

  function button(role: Role): VNode {
    const held = user.roles.includes(role);
    const verb = held ? "Revoke" : "Assign";
    const own = did === operator.did ? " This is your own account." : "";
    const text = held ? `It ends at their next request.${own}` : `${POWERS[role]}.`;
    const title = held ? `Revoke ${role} from ${name}?` : `Make ${name} ${role === "admin" ? "an" : "a"} ${role}?`;
    async function run(): Promise<string> {
      const method = held ? "dev.tocsin.admin.revokeRole" : "dev.tocsin.admin.assignRole";
      await ok(operator.client.post(method, { input: { did, role } }));
      return `${name} ${held ? "no longer has" : "now has"} the ${role} role.`;
    }
    const question = held || role === "admin" ? { title, text, confirm: verb } : undefined;
    return (
      <TaskButton needs="admin" label={`${verb} ${role}`} question={question} run={run} refresh={refresh}>
        {verb}
      </TaskButton>
    );
  }

  return (
    <Section id="roles" title="Roles">
      <Table
        label="Roles"
        rows={[...ROLES]}
        empty=""
        columns={[
          { title: "Role", cell: (role) => role, note: (role) => POWERS[role] },
          {
            title: "Held",
            kind: "long",
            cell: (role) => user.roles.includes(role) ? <Badge tone="good">Yes</Badge> : "No",
          },
          operator.may("admin") && { title: "Actions", kind: "buttons", cell: button },
        ]}
      />
    </Section>
  );
}

/** Why one person does or does not get notifications. */
export function UserDetail({ did }: { did: string }): VNode {
  const { client } = useOperator();
  const resource = usePolled(() => ok(client.get("dev.tocsin.admin.getUserDetail", { params: { did: did as Did } })));
  return (
    <>
      <p>
        <a href={addressOf("users")}>All users</a>
      </p>
      <Loaded resource={resource}>
        {(detail) => (
          <>
            <Account detail={detail} refresh={resource.reload} />
            <Devices detail={detail} />
            <Grants detail={detail} />
            <Roles detail={detail} refresh={resource.reload} />
          </>
        )}
      </Loaded>
    </>
  );
}
