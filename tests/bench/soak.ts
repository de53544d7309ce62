// A long run over two instances, in which things keep going wrong and every push is accounted for.
import { send } from "../support/callers.ts";
import { until } from "../support/wait.ts";
import { pause, peakMb } from "./measure.ts";
import { startStage } from "./stage.ts";

const PEOPLE = 20_000;
const PDSES = [1, 2, 3, 4, 5].map((number) => `pds${number}.example`);
const KILL_EVERY = 60_000;
const REVOKE_EVERY = 1000;
const FAILURES = 0.05;
const GRACE = 2000;
/** Longer than a lease and several retries. What has not come after this much silence is lost. */
const PATIENCE = 120_000;

/** Decrypting every push would cost more than sending it, so the length of a round's text tells which round it is. */
const textOf = (round) => ({ title: "News", body: "x".repeat(100 + round) });

/** Sends `total` notifications, and gives what became of them. `database` is a `KV_PATH`, and `diskBytes` its size. */
export async function soak(total, { database = undefined, diskBytes = undefined } = {}) {
  await using stage = await startStage(Math.min(PEOPLE, total / 10), {
    database,
    pdses: PDSES,
    env: { LOG_LEVEL: "error" },
  });
  const { world, jetstream, bot: sender, users } = stage;
  const servers = [stage.server, await world.addServer()];
  const tally = { accepted: 0, repeated: 0, late: 0, kills: 0, revocations: 0, peakMb: 0, errors: 0 };
  const byEndpoint = new Map(users.map((user) => [user.device.endpoint, Object.assign(user, { arrived: new Set() })]));
  /** For each round, who was accepted, and when it ended. */
  const rounds = [];
  /** Each send to these would cost a lookup at their PDS, and soon be put off for lack of budget. */
  const refused = new Set();
  const roundByLength = new Map();
  let [arrivals, lastArrivalAt, sending] = [0, 0, true];

  stage.sink.outage = (push) => {
    const user = byEndpoint.get(push.endpoint);
    lastArrivalAt = performance.now();
    if (lastArrivalAt > user.revokedAt + GRACE) tally.late++;
    if (Math.random() < FAILURES) return new Response(null, { status: 503 });
    if (!roundByLength.has(push.body.length) || arrivals++ % 1000 === 0) {
      const round = push.payload.notification.body.length - 100;
      if ((roundByLength.get(push.body.length) ?? round) !== round) throw new Error("Two rounds have one length");
      roundByLength.set(push.body.length, round);
    }
    const round = roundByLength.get(push.body.length);
    if (user.arrived.has(round)) tally.repeated++;
    user.arrived.add(round);
  };

  /** As a careful app does: whatever goes wrong, the same request again, to either instance. */
  async function call(method, input) {
    for (let tries = 0;; tries++) {
      const request = await sender.prepare(`dev.tocsin.${method}`, input);
      const { status, body } = await send(servers[Math.random() < 0.5 ? 0 : 1], request).catch(() => ({ status: 503 }));
      if (status === 200 && !body.results?.some((result) => result.status === "unavailable")) return body;
      if (![200, 503].includes(status) || tries > 1000) throw new Error(`${method} gave ${status}: ${body?.message}`);
      await pause(250);
    }
  }

  async function sendInParts(round, people, { size, atOnce }) {
    const parts = Object.values(Object.groupBy(people, (_, index) => Math.floor(index / size))).values();
    const accepted = new Set();
    await Promise.all(Array.from({ length: atOnce }, async () => {
      for (const part of parts) {
        const recipients = part.map(({ did }) => did);
        const input = { recipients, notification: textOf(round), idempotencyKey: crypto.randomUUID() };
        const { results } = await call("send", input);
        for (const { recipient, status } of results) (status === "accepted" ? accepted : refused).add(recipient);
      }
    }));
    return people.filter(({ did }) => accepted.has(did));
  }

  async function broadcast(round) {
    const { id } = await call("broadcast", { notification: textOf(round), idempotencyKey: crypto.randomUUID() });
    while ((await call("getBroadcast", { id })).state !== "done") await pause(250);
    return users.filter(({ revokedAt }) => !revokedAt);
  }

  function inspect(server) {
    tally.peakMb = Math.max(tally.peakMb, peakMb(server.pid));
    const errors = server.output.split("\n").filter((line) => line.includes('"level":"error"'));
    for (const line of errors.slice(0, 3)) console.log(line);
    tally.errors += errors.length;
  }

  const killing = (async () => {
    for (let due = performance.now() + KILL_EVERY / 2; sending; await pause(250)) {
      if (performance.now() < due) continue;
      // The one that has run longest holds the stream's lease, which is the worse case.
      const index = tally.kills++ % 2;
      inspect(servers[index]);
      await servers[index].stop("SIGKILL");
      servers[index] = await world.addServer();
      due += KILL_EVERY;
    }
  })();
  const revoking = setInterval(() => {
    const user = users[Math.floor(Math.random() * users.length)];
    if (user.revokedAt) return;
    user.revokedAt = performance.now();
    tally.revocations++;
    jetstream.emit(user.repo.delete(sender.did));
  }, REVOKE_EVERY);

  const start = performance.now();
  try {
    for (let round = 0; tally.accepted < total; round++) {
      // Of ten rounds, one is of single sends, five of batches and four are broadcasts.
      const options = round % 10 === 1
        ? { size: 1, atOnce: 32 }
        : round % 2 || round % 10 === 0
        ? { size: 500, atOnce: 2 }
        : null;
      const left = users.filter(({ did }) => !refused.has(did));
      const people = await (options ? sendInParts(round, left, options) : broadcast(round));
      rounds.push({ people, endedAt: performance.now() });
      tally.accepted += people.length;
      console.error(
        `  ${tally.accepted} after ${Math.round((performance.now() - start) / 1000)} s, ${tally.late} late`,
      );
    }
  } finally {
    sending = false;
    clearInterval(revoking);
    await killing;
  }
  // A notification whose recipient revoked before it left is rightly withheld. A much later revocation is no excuse.
  const missing = () =>
    rounds.flatMap(({ people, endedAt }, round) =>
      people.filter(({ arrived, revokedAt = Infinity }) => revokedAt > endedAt + PATIENCE && !arrived.has(round))
    );
  await until(
    async () => (await pause(2000), missing().length === 0 || performance.now() - lastArrivalAt > PATIENCE),
    3_600_000,
  );
  stage.sink.check();
  servers.forEach(inspect);
  const files = () =>
    [...Deno.readDirSync(world.folder)].map(({ name }) => Deno.statSync(`${world.folder}/${name}`).size);
  const bytes = diskBytes ? await diskBytes() : files().reduce((sum, size) => sum + size);
  return { ...tally, lost: missing().length, minutes: (performance.now() - start) / 60_000, diskMb: bytes / 2 ** 20 };
}
