// A server and a PDS under public https names, on loopback. Only there does a PDS fetch the client's metadata.
import { launchFirefox } from "../../support/firefox.ts";
import { startReferencePds } from "../../support/reference_pds.ts";
import { createCertificate } from "../../support/stand_ins/tls.ts";
import { startStage } from "../stage.ts";

// A PDS refuses clients under .test and .example.
const SERVER_HOST = "push.example.edu";
const PDS_HOST = "pds.tocsin.internal";
export const ORIGIN = `https://${SERVER_HOST}`;

/** Joins a connection to a loopback port, until either side ends. */
async function relay(connection, port) {
  const other = await Deno.connect({ hostname: "127.0.0.1", port });
  await Promise.allSettled([connection.readable.pipeTo(other.writable), other.readable.pipeTo(connection.writable)]);
}

/** Ends TLS in front of the port that `target` gives. It passes bytes on, so sockets work too. */
function startFront({ cert, key }, target) {
  const listener = Deno.listenTls({ hostname: "127.0.0.1", port: 0, cert, key });
  (async () => {
    for await (const connection of listener) relay(connection, target()).catch(() => connection.close());
  })();
  return listener;
}

/** Starts a stage at `ORIGIN`. `release` is the folder of another PDS. `alter` changes the metadata that it fetches. */
export async function startHttpsStage({ release, alter = (metadata) => metadata } = {}) {
  await using starting = new AsyncDisposableStack();
  const certificate = starting.use(await createCertificate([SERVER_HOST, PDS_HOST]));
  const portOf = ({ url }) => Number(new URL(url).port);
  const fronts = new Map([
    [SERVER_HOST, starting.use(startFront(certificate, () => portOf(stage.server)))],
    [PDS_HOST, starting.use(startFront(certificate, () => portOf(stage.pds)))],
  ]);
  const metadata = starting.use(Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ url }) => {
    return Response.json(alter(await (await fetch(stage.server.url + new URL(url).pathname)).json()));
  }));

  async function tunnel(connection) {
    const request = new Uint8Array(4096);
    await connection.read(request);
    const front = fronts.get(/^CONNECT ([\w.]+):443 /.exec(new TextDecoder().decode(request))?.[1]);
    if (!front) return connection.close();
    await connection.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\n\r\n"));
    await relay(connection, front.addr.port);
  }

  const standIns = { [SERVER_HOST]: `http://127.0.0.1:${metadata.addr.port}` };
  const pds = starting.use(await startReferencePds({ release, hostname: PDS_HOST, standIns }));
  const stage = starting.use(
    await startStage({
      env: { PUBLIC_URL: ORIGIN, DEV_HOSTS: `${PDS_HOST}=${pds.url}` },
      startPds: () => pds,
      launch: (options) => launchFirefox({ ...options, tunnel: (connection) => tunnel(connection).catch(() => {}) }),
    }),
  );
  const running = starting.move();
  return { ...stage, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
