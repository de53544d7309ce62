import { ok } from "@atcute/client";
import type { GenericUri } from "@atcute/lexicons";
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { DevTocsinAdminDefs, DevTocsinAdminTriggerBackfill } from "../../../lexicons/index.ts";
import { Button } from "../../shared/ui/button.tsx";
import { useAction } from "../../shared/ui/hooks.ts";
import { Section } from "../../shared/ui/layout.tsx";
import { didOf } from "../api.ts";
import { formatCount, formatSeconds } from "../format.ts";
import { type Refresh, useOperator } from "../operator.ts";
import { usePaged } from "../polling.ts";
import { Select, submitting, TaskButton, TextField } from "../ui/controls.tsx";
import { Badge, Moment, Note } from "../ui/display.tsx";
import { PagedTable } from "../ui/table.tsx";

type Job = DevTocsinAdminDefs.Job;
type Input = DevTocsinAdminTriggerBackfill.$input;

const TYPES = {
  freshnessScan: { name: "Freshness scan", text: "Rereads the repositories that were not synced for a day." },
  didSync: { name: "One repository", text: "Rereads one person’s allow records." },
  pdsScan: { name: "One PDS", text: "Rereads every repository on one PDS." },
  fullReindex: { name: "Full reindex", text: "Rereads every known repository, and those that the relay names." },
};
const STATES: Record<string, { text: string; tone?: "good" | "bad" }> = {
  running: { text: "Running" },
  completed: { text: "Completed", tone: "good" },
  cancelled: { text: "Cancelled" },
  failed: { text: "Failed", tone: "bad" },
};

function nameOf({ type }: Job): string {
  return TYPES[type as Input["type"]]?.name ?? type;
}

async function inputOf(type: Input["type"], target: string): Promise<Input> {
  if (type === "didSync") return { type, did: await didOf(target) };
  if (type !== "pdsScan") return { type };
  return { type, pds: (target.includes("://") ? target : `https://${target}`) as GenericUri };
}

function Start({ refresh }: { refresh: Refresh }): VNode {
  const { client, perform } = useOperator();
  const [type, setType] = useState<Input["type"]>("freshnessScan");
  const target = useRef("");

  async function run(): Promise<string> {
    const input = await inputOf(type, target.current);
    const { job } = await ok(client.post("dev.tocsin.admin.triggerBackfill", { input }));
    return `Started: ${nameOf(job)}.`;
  }

  const start = useAction(() => perform({ run, refresh }));
  function submit(text: string): void {
    target.current = text;
    start.run();
  }

  return (
    <Section id="start" title="Start a job">
      <form class="card stack" onSubmit={submitting("target", submit)}>
        <div class="controls">
          <Select
            name="type"
            label="What to reread"
            value={type}
            options={Object.entries(TYPES).map(([type, { name }]) => [type, name])}
            onChange={(type) => setType(type as Input["type"])}
          />
          {type === "didSync" && <TextField name="target" label="Handle or DID" placeholder="did:plc:…" required />}
          {type === "pdsScan" && <TextField name="target" label="PDS" placeholder="https://pds.example.com" required />}
          <Button kind="primary" type="submit" busy={start.busy}>Start</Button>
        </div>
        <p class="muted small">{TYPES[type].text}</p>
      </form>
    </Section>
  );
}

function Progress({ job }: { job: Job }): VNode {
  const { state, processed, failed, total, createdAt, finishedAt } = job;
  const failures = failed ? `, ${formatCount(failed)} failed` : "";
  if (state !== "running") {
    const seconds = Math.round((Date.parse(finishedAt ?? createdAt) - Date.parse(createdAt)) / 1000);
    return <>{formatCount(processed)} done in {formatSeconds(seconds)}{failures}</>;
  }
  const text = total ? `${formatCount(processed)} of about ${formatCount(total)}${failures}` : "Finding repositories";
  return (
    <>
      <progress aria-label={nameOf(job)} {...total > 0 && { value: processed, max: total }} />
      <Note text={text} />
    </>
  );
}

function Cancel({ job, refresh }: { job: Job; refresh: Refresh }): VNode {
  const { client } = useOperator();

  async function run(): Promise<string> {
    const { job: { state } } = await ok(client.post("dev.tocsin.admin.cancelBackfill", { input: { id: job.id } }));
    return state === "cancelled" ? "Cancelled." : "The job had already ended.";
  }

  const text = "What it has read so far is kept. It cannot be resumed.";
  const question = { title: "Cancel this job?", text, confirm: "Cancel the job" };
  return (
    <TaskButton needs="admin" label={`Cancel ${nameOf(job)}`} question={question} run={run} refresh={refresh}>
      Cancel
    </TaskButton>
  );
}

/** Jobs that reread repositories. */
export function Backfill(): VNode {
  const { client, may } = useOperator();
  const isRunning = ({ state }: Job) => state === "running";
  const paged = usePaged((cursor) => ok(client.get("dev.tocsin.admin.getBackfillStatus", { params: { cursor } })), {
    everyMs: ({ jobs }) => jobs.some(isRunning) ? 1500 : 15_000,
  });

  return (
    <>
      {may("admin") && <Start refresh={paged.reload} />}
      <Section id="jobs" title="Jobs of the last 30 days">
        <PagedTable
          label="Jobs"
          paged={paged}
          rowsOf={({ jobs }) => jobs}
          keyOf={({ id }) => id}
          empty="No job has run in this time."
          columns={[
            {
              title: "Job",
              cell: (job) => (
                <>
                  {nameOf(job)}
                  <Note text={job.target} />
                  <Note text={job.error && `Last error: ${job.error}`} />
                </>
              ),
            },
            {
              title: "State",
              kind: "long",
              cell: ({ state }) => <Badge tone={STATES[state]?.tone}>{STATES[state]?.text ?? state}</Badge>,
            },
            { title: "Progress", kind: "long", cell: (job) => <Progress job={job} /> },
            {
              title: "Started",
              kind: "long",
              cell: ({ createdAt }) => <Moment at={createdAt} />,
              note: ({ startedBy }) => `by ${startedBy}`,
            },
            may("admin") && Boolean(paged.value?.jobs.some(isRunning)) && {
              title: "Actions",
              kind: "buttons",
              cell: (job) => isRunning(job) && <Cancel job={job} refresh={paged.reload} />,
            },
          ]}
        />
      </Section>
    </>
  );
}
