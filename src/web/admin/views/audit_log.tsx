import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { useResource } from "../../shared/ui/hooks.ts";
import { addressOf, type Filters, go } from "../address.ts";
import { didOf } from "../api.ts";
import { useOperator } from "../operator.ts";
import { usePaged } from "../polling.ts";
import { Search } from "../ui/controls.tsx";
import { Moment, Who } from "../ui/display.tsx";
import { PagedTable } from "../ui/table.tsx";

const ACTIONS: Record<string, string> = {
  assignRole: "Assigned a role",
  revokeRole: "Revoked a role",
  setSenderStatus: "Set a sender’s status",
  retryDLQEntry: "Retried a dead letter",
  retryAllDLQ: "Retried all dead letters",
  dismissDLQEntry: "Dismissed a dead letter",
  purgeOldDLQ: "Purged dead letters",
  triggerBackfill: "Started a backfill",
  cancelBackfill: "Cancelled a backfill",
  resyncUser: "Resynced a user",
};

/** What operators have done. */
export function AuditLog({ filters: { actor } }: { filters: Filters }): VNode {
  const { client } = useOperator();
  const paged = usePaged(async (cursor) => {
    const actorDid = !actor ? undefined : actor === "cli" ? actor : await didOf(actor);
    return await ok(client.get("dev.tocsin.admin.getAuditLog", { params: { actorDid, cursor } }));
  }, { inputs: [actor] });
  // The operators are fetched only to show actors by name. If that fails, they show as DIDs.
  const known = useResource(() => ok(client.get("dev.tocsin.admin.listRoles", { params: { limit: 100 } })));
  const nameOf = (actor: string) =>
    actor === "cli" ? "Command line" : known.value?.operators.find(({ did }) => did === actor)?.name ?? actor;

  return (
    <div class="section">
      <Search
        label="Actor’s handle or DID, or cli"
        placeholder="alice.bsky.social"
        value={actor}
        onSearch={(actor) => go("audit", { actor })}
      />
      <PagedTable
        label="Audit log"
        paged={known.value || known.error ? paged : { ...paged, value: undefined }}
        rowsOf={({ entries }) => entries}
        empty={`${actor ? "This actor has done nothing" : "Nobody has done anything"} in the last 400 days.`}
        columns={[
          { title: "Action", cell: ({ action }) => ACTIONS[action] ?? action, note: ({ detail }) => detail },
          {
            title: "Target",
            kind: "long",
            cell: ({ action, targetDid }) =>
              targetDid && <Who view={action === "setSenderStatus" ? "senders" : "users"} did={targetDid} />,
          },
          {
            title: "Actor",
            kind: "long",
            cell: ({ actorDid }) => <a href={addressOf("audit", { actor: actorDid })}>{nameOf(actorDid)}</a>,
          },
          { title: "When", kind: "long", cell: ({ timestamp }) => <Moment at={timestamp} /> },
        ]}
      />
    </div>
  );
}
