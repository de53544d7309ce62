// The world around the server, on loopback. Tests, the demo and the benchmark share it.
import { startReferencePds } from "./reference_pds.ts";
import { startJetstream } from "./stand_ins/jetstream.ts";
import { PUSH_HOSTS, startPushService } from "./stand_ins/push_service.ts";

/** Starts a PDS, a Jetstream that follows it and a push service. `env` points a server at them and nowhere else. */
export async function startNetwork({ startPds = startReferencePds } = {}) {
  await using starting = new AsyncDisposableStack();
  const pds = starting.use(await startPds());
  const jetstream = starting.use(await startJetstream());
  const push = starting.use(startPushService());
  await jetstream.follow(pds.url);

  const env = {
    DEV_MODE: "true",
    DEV_HOSTS: [`*.test=${pds.url}`, ...PUSH_HOSTS.map((host) => `${host}=${push.url}`)].join(","),
    PLC_URL: pds.plcUrl,
    JETSTREAM_URLS: jetstream.url,
    RELAY_URL: "off",
  };
  const running = starting.move();
  const close = () => running.disposeAsync();
  return { pds, jetstream, push, env, close, [Symbol.asyncDispose]: close };
}
