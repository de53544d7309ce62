// A stand-in for Jetstream. Built on `ws`, because Deno's own server cannot end a socket without a close frame.
import { once } from "node:events";
import { createServer } from "node:http";
import { fromUint8Array as readCar } from "@atcute/car";
import { decode, decodeFirst, fromBytes, toCidLink } from "@atcute/cbor";
import { WebSocketServer } from "ws";

const HOUR_US = 3_600_000_000;
const MAX_BUFFERED_BYTES = 1 << 20;
const STRANGER = "did:plc:strangerstrangerstranger";

/**
 * Starts a Jetstream. For a second host on the same network, pass the first one's `history`, and as `clockOffsetMs`
 * how far its clock is ahead.
 */
export async function startJetstream({ now = Date.now, history = createHistory(), clockOffsetMs = 0 } = {}) {
  const offsetUs = clockOffsetMs * 1000;
  const faults = {
    /** Sockets stay open and send nothing. Once it is off, they catch up at the next event. */
    stall: false,
    /** This many events at the end of a replay are lost. */
    dropAtCutover: 0,
    /** This many events at the end of a replay come in reverse. */
    reorderAtCutover: 0,
    /** Each connection ends with 1006 after this many events. */
    closeAfter: 0,
    /** A replay starts an hour before the cursor. */
    replayHourEarlier: false,
    /** An older cursor is silently moved forward. */
    replayWindowMs: 24 * 3_600_000,
    /** Commits to this collection are left out. */
    omitCollection: "",
    /** New connections get 503. */
    refuse: false,
  };
  const connections = [];
  const streams = new Set();
  const feeds = [];
  const sockets = new WebSocketServer({ noServer: true });
  const server = createServer((_, response) => response.end("Welcome to Jetstream"));

  server.on("upgrade", (request, tcp, head) => {
    tcp.on("error", () => tcp.destroy());
    const { pathname, searchParams } = new URL(request.url, "ws://jetstream");
    const refuse = (status) => tcp.end(`HTTP/1.1 ${status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n`);
    if (faults.refuse) return refuse("503 Service Unavailable");
    if (pathname !== "/subscribe") return refuse("404 Not Found");
    if (!/^\d*$/.test(searchParams.get("cursor") ?? "")) return refuse("400 Bad Request");
    sockets.handleUpgrade(request, tcp, head, (socket) => accept(socket, tcp, searchParams));
  });

  function accept(socket, tcp, query) {
    const connection = {
      cursor: query.get("cursor") ? Number(query.get("cursor")) : undefined,
      options: {
        wantedCollections: query.getAll("wantedCollections"),
        wantedDids: query.getAll("wantedDids"),
        maxMessageSizeBytes: Number(query.get("maxMessageSizeBytes")),
      },
      sent: 0,
    };
    connections.push(connection);
    let stream;
    function start() {
      stream = { socket, tcp, connection, replay: replayFor(connection).reverse(), position: history.entries.length };
      streams.add(stream);
      pump(stream);
    }
    socket.on("error", () => socket.terminate());
    socket.on("close", () => streams.delete(stream));
    socket.on("message", (text) => {
      let message;
      try {
        message = JSON.parse(text);
      } catch {
        return socket.close(1008, "failed to unmarshal subscriber sourced message");
      }
      if (message?.type !== "options_update") return;
      connection.options = { wantedCollections: [], wantedDids: [], maxMessageSizeBytes: 0, ...message.payload };
      if (!stream) start();
    });
    if (query.get("requireHello") !== "true") start();
  }

  function replayFor({ cursor, options }) {
    if (cursor === undefined) return [];
    const asked = cursor - offsetUs - (faults.replayHourEarlier ? HOUR_US : 0);
    const from = Math.max(asked, (now() - faults.replayWindowMs) * 1000);
    const replay = history.entries.filter(({ event }) => event && event.time_us >= from && isWanted(event, options));
    replay.length = Math.max(0, replay.length - faults.dropAtCutover);
    const tail = replay.splice(Math.max(0, replay.length - faults.reorderAtCutover));
    return replay.concat(tail.reverse());
  }

  function pump(stream) {
    const { socket, tcp, connection, replay } = stream;
    while (streams.has(stream) && !faults.stall && !stream.draining) {
      if (replay.length === 0 && stream.position >= history.entries.length) return;
      const { event, raw } = replay.pop() ?? history.entries[stream.position++];
      if (event && !isWanted(event, connection.options)) continue;
      if (faults.omitCollection && event?.commit?.collection === faults.omitCollection) continue;
      const frame = raw ?? JSON.stringify({ ...event, time_us: event.time_us + offsetUs });
      if (frame.length > (connection.options.maxMessageSizeBytes || Infinity)) continue;

      const isFull = stream.draining = socket.bufferedAmount > MAX_BUFFERED_BYTES;
      socket.send(frame, () => {
        if (!isFull) return;
        stream.draining = false;
        pump(stream);
      });
      connection.sent++;
      if (faults.closeAfter && connection.sent >= faults.closeAfter) {
        streams.delete(stream);
        tcp.end();
      }
    }
  }

  function pumpAll() {
    streams.forEach(pump);
  }

  function append(entry) {
    history.entries.push(entry);
    for (const listener of history.listeners) listener();
  }

  function emit(event) {
    const time_us = event.time_us === undefined
      ? history.lastTimeUs = Math.max(history.lastTimeUs + 1, Math.floor(now() * 1000))
      : event.time_us - offsetUs;
    append({ event: { ...event, time_us } });
    return { ...event, time_us: time_us + offsetUs };
  }

  function heartbeat() {
    const identity = { did: STRANGER, seq: history.entries.length + 1, time: new Date(now()).toISOString() };
    return emit({ did: STRANGER, kind: "identity", identity });
  }

  async function follow(pdsUrl) {
    const socket = new WebSocket(`${pdsUrl.replace("http", "ws")}/xrpc/com.atproto.sync.subscribeRepos?cursor=0`);
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => translateFirehose(new Uint8Array(data)).forEach(emit);
    const closed = new Promise((resolve) => socket.onclose = resolve);
    await new Promise((resolve, reject) => {
      socket.onopen = resolve;
      socket.onerror = () => reject(new Error(`Cannot follow the firehose of ${pdsUrl}: is the PDS running?`));
    });
    feeds.push({ socket, closed, timer: setInterval(heartbeat, 1000) });
  }

  function disconnect() {
    streams.clear();
    for (const socket of sockets.clients) socket.terminate();
  }

  async function close() {
    history.listeners.delete(pumpAll);
    for (const { socket, closed, timer } of feeds.splice(0)) {
      clearInterval(timer);
      socket.close();
      await closed;
    }
    faults.refuse = true;
    disconnect();
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }

  history.listeners.add(pumpAll);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `ws://127.0.0.1:${server.address().port}`,
    history,
    faults,
    /** Every connection ever accepted: `{ cursor, options, sent }`. */
    connections,
    /** How many connections are being served. One that still owes its hello does not count. */
    get open() {
      return streams.size;
    },
    /** Publishes an event, and returns it with its `time_us`. */
    emit,
    /** Sends a frame as it is to those connected now. It is never replayed. */
    emitRaw: (raw) => append({ raw }),
    /** Publishes what keeps a real stream from being quiet: a stranger's identity event. */
    heartbeat,
    /** Publishes all that a PDS's firehose carries, from its start, and a heartbeat each second. */
    follow,
    /** Cuts every connection, as a restart of the host does. */
    disconnect,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function createHistory() {
  return { entries: [], listeners: new Set(), lastTimeUs: 0 };
}

function isWanted({ did, kind, commit }, { wantedDids, wantedCollections }) {
  if (wantedDids?.length && !wantedDids.includes(did)) return false;
  // A malformed commit passes, so that tests can deliver one.
  if (kind !== "commit" || typeof commit?.collection !== "string" || !wantedCollections?.length) return true;
  return wantedCollections.some((wanted) =>
    wanted.endsWith(".*") ? commit.collection.startsWith(wanted.slice(0, -1)) : commit.collection === wanted
  );
}

/** The Jetstream events for one `subscribeRepos` frame. Resyncs (`#sync`) have none. */
function translateFirehose(frame) {
  const [header, rest] = decodeFirst(frame);
  const body = decode(rest);
  if (header.op !== 1) throw new Error(`The firehose failed: ${body.error}: ${body.message}`);
  if (header.t === "#identity") return [{ did: body.did, kind: "identity", identity: body }];
  if (header.t === "#account") return [{ did: body.did, kind: "account", account: body }];
  if (header.t !== "#commit") return [];

  const blocks = new Map();
  for (const { cid, bytes } of readCar(fromBytes(body.blocks))) blocks.set(toCidLink(cid).$link, bytes);
  return body.ops.map(({ action, path, cid }) => {
    const [collection, rkey] = path.split("/");
    const content = cid && { record: decode(blocks.get(cid.$link)), cid: cid.$link };
    const commit = { rev: body.rev, operation: action, collection, rkey, ...content };
    return { did: body.repo, kind: "commit", commit };
  });
}
