import { ok } from "@atcute/client";
import type { VNode } from "preact";
import { Section } from "../../shared/ui/layout.tsx";
import { type Filters, go } from "../address.ts";
import { formatCount } from "../format.ts";
import { useOperator } from "../operator.ts";
import { usePaged } from "../polling.ts";
import { Search } from "../ui/controls.tsx";
import { Who } from "../ui/display.tsx";
import { PagedTable } from "../ui/table.tsx";
import { UserDetail } from "./user_detail.tsx";

function People({ query }: { query?: string }): VNode {
  const { client } = useOperator();
  const paged = usePaged((cursor) => ok(client.get("dev.tocsin.admin.searchUsers", { params: { query, cursor } })), {
    inputs: [query],
    everyMs: 0,
  });
  return (
    <div class="section">
      <Search
        label="Whole handle or DID"
        placeholder="alice.bsky.social"
        value={query}
        onSearch={(query) => go("users", { query })}
      />
      <PagedTable
        label="Users"
        paged={paged}
        rowsOf={({ users }) => users}
        keyOf={({ did }) => did}
        empty={query ? "No account has this handle." : "Nobody has registered anything yet."}
        columns={[
          { title: "User", cell: ({ did, handle }) => <Who view="users" did={did} name={handle} /> },
          { title: "Roles", cell: ({ roles }) => roles.join(", ") || <span class="muted">None</span> },
          { title: "Devices", kind: "number", cell: ({ devices }) => formatCount(devices) },
          { title: "Grants", kind: "number", cell: ({ grants }) => formatCount(grants) },
        ]}
      />
    </div>
  );
}

function Operators(): VNode {
  const { client, may } = useOperator();
  const paged = usePaged((cursor) => ok(client.get("dev.tocsin.admin.listRoles", { params: { cursor } })), {
    everyMs: 0,
  });
  return (
    <Section id="operators" title="Operators">
      {may("admin") && <p class="muted small">To give someone a role, find them above and open their page.</p>}
      <PagedTable
        label="Operators"
        paged={paged}
        rowsOf={({ operators }) => operators}
        keyOf={({ did }) => did}
        empty="Nobody has a role."
        columns={[
          { title: "Operator", cell: ({ did, name }) => <Who view="users" did={did} name={name} /> },
          {
            title: "Roles",
            kind: "long",
            cell: ({ roles }) => roles.join(", "),
            note: ({ seeded }) => seeded && "Named in ADMIN_DIDS",
          },
        ]}
      />
    </Section>
  );
}

/** The people who use the server and those who run it, or one of them. */
export function Users({ filters: { did, query } }: { filters: Filters }): VNode {
  if (did) return <UserDetail key={did} did={did} />;
  return (
    <>
      <People query={query || undefined} />
      <Operators />
    </>
  );
}
