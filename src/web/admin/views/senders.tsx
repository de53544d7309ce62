import { type Client, ok } from "@atcute/client";
import type { VNode } from "preact";
import type { DevTocsinAdminDefs, DevTocsinAdminListSenders } from "../../../lexicons/index.ts";
import { formatMoment } from "../../shared/dates.ts";
import { addressOf, type Filters, go } from "../address.ts";
import { didOf } from "../api.ts";
import { formatCount } from "../format.ts";
import { type Refresh, useOperator } from "../operator.ts";
import { usePaged, usePolled } from "../polling.ts";
import { Search, Select, TaskButton } from "../ui/controls.tsx";
import { Badge, Who } from "../ui/display.tsx";
import { type Column, PagedTable } from "../ui/table.tsx";

type Sender = DevTocsinAdminDefs.Sender;
type Page = DevTocsinAdminListSenders.$output;
type Filter = DevTocsinAdminListSenders.$params["status"];

const FILTERS: [NonNullable<Filter>, string][] = [
  ["waiting", "Waiting"],
  ["approved", "Approved"],
  ["blocked", "Blocked"],
  ["default", "No decision"],
];
const COUNTS = [
  ["accepted", "Accepted"],
  ["acceptedLastWeek", "Last 7 days"],
  ["refused", "Refused"],
  ["mutes", "Mutes"],
  ["blocks", "Blocks"],
  ["revocations", "Revoked"],
] as const;

/** Looks one sender up. An unknown one gets a row too, so that it can be approved or blocked before it sends. */
async function findSender(client: Client, typed: string): Promise<Page> {
  const did = await didOf(typed);
  const { senders: [known] } = await ok(client.get("dev.tocsin.admin.listSenders", { params: { did } }));
  const counts = { accepted: 0, acceptedLastWeek: 0, refused: 0, mutes: 0, blocks: 0, revocations: 0 };
  return { senders: [known ?? { did, name: did, status: "default", waiting: false, ...counts }] };
}

function Standing({ sender: { status, waiting } }: { sender: Sender }): VNode {
  if (status === "approved") return <Badge tone="good">Approved</Badge>;
  if (status === "blocked") return <Badge tone="bad">Blocked</Badge>;
  return waiting ? <Badge>Waiting</Badge> : <span class="muted">No decision</span>;
}

function Buttons({ sender: { did, name, status }, refresh }: { sender: Sender; refresh: Refresh }): VNode {
  const { client } = useOperator();
  const button = (status: "approved" | "blocked" | "default", verb: string, done: string, warning?: string) => (
    <TaskButton
      needs="moderator"
      label={`${verb} ${name}`}
      question={warning ? { title: `${verb} ${name}?`, text: warning, confirm: verb } : undefined}
      run={() => ok(client.post("dev.tocsin.admin.setSenderStatus", { input: { did, status } })).then(() => done)}
      refresh={refresh}
    >
      {verb}
    </TaskButton>
  );
  const blockWarning = "Its sends are refused at once, and what it has queued or scheduled is dropped.";
  const resetWarning = "With SENDER_POLICY=approved, it can then no longer send.";
  return (
    <>
      {status === "default" && button("approved", "Approve", `${name} is approved.`)}
      {status === "approved" && button("default", "Unapprove", `${name} is no longer approved.`, resetWarning)}
      {status === "blocked"
        ? button("default", "Unblock", `${name} is no longer blocked.`)
        : button("blocked", "Block", `${name} is blocked.`, blockWarning)}
    </>
  );
}

/** The senders, with their traffic, how often people mute or block them, and buttons to approve or block. */
export function Senders({ filters: { did, ...filters } }: { filters: Filters }): VNode {
  const { client, may } = useOperator();
  const [status] = FILTERS.find(([status]) => status === filters.status) ?? [];
  const list = (params: DevTocsinAdminListSenders.$params) =>
    ok(client.get("dev.tocsin.admin.listSenders", { params }));
  const paged = usePaged((cursor) => did ? findSender(client, did) : list({ status, cursor }), {
    inputs: [did, status],
  });
  const waiting = usePolled(() => list({ status: "waiting", limit: 1 }), { everyMs: 0 });
  const refresh = () => Promise.all([paged.reload(), waiting.reload()]).then(() => {});

  return (
    <div class="section">
      {status !== "waiting" && Boolean(waiting.value?.senders.length) && (
        <p class="notice">
          Some senders are <a href={addressOf("senders", { status: "waiting" })}>waiting for approval</a>.
        </p>
      )}
      <div class="controls">
        <Select
          name="status"
          label="Status"
          value={status ?? ""}
          options={[["", "All"], ...FILTERS]}
          onChange={(status) => go("senders", { status })}
        />
        <Search
          label="Sender’s DID or handle"
          placeholder="did:web:app.example"
          value={did}
          onSearch={(did) => go("senders", { did })}
        />
      </div>
      <PagedTable
        label="Senders"
        paged={paged}
        rowsOf={({ senders }) => senders}
        keyOf={({ did }) => did}
        empty={status ? "No sender has this status." : "Nobody has sent anything yet."}
        columns={[
          {
            title: "Sender",
            cell: ({ did, name }) => <Who view="senders" did={did} name={name} />,
            note: ({ lastSeenAt }) => lastSeenAt ? `Last seen ${formatMoment(lastSeenAt)}` : "Not seen yet",
          },
          { title: "Status", kind: "long", cell: (sender) => <Standing sender={sender} /> },
          ...COUNTS.map(([field, title]): Column<Sender> => (
            { title, kind: "number", cell: (sender) => formatCount(sender[field]) }
          )),
          may("moderator") &&
          { title: "Actions", kind: "buttons", cell: (sender) => <Buttons sender={sender} refresh={refresh} /> },
        ]}
      />
      <p class="muted small">
        Mutes, blocks and revoked grants count what people did. A sender with no decision may send unless SENDER_POLICY
        is approved.
      </p>
    </div>
  );
}
