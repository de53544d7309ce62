import { JetstreamSubscription } from "@atcute/jetstream";
import { ALLOW_COLLECTION } from "../allow_record.ts";
import { type Frame, parseFrame } from "./stream_event.ts";

interface ConnectionOptions {
  cursor: number;
  onFrame(frame: Frame): void;
  onClose(): void;
}

/** The library parses frames inside its listener, where one that is not JSON would end the process. */
class TolerantWebSocket extends WebSocket {
  override addEventListener(type: string, listener: EventListener): void {
    super.addEventListener(type, (event) => {
      try {
        listener(event);
      } catch {
        // Not an event, so there is nothing to index.
      }
    });
  }
}

/** Opens one connection to one Jetstream host, and gives the function that closes it. It never reconnects. */
export function connectToJetstream(url: string, { cursor, onFrame, onClose }: ConnectionOptions): () => void {
  let open = true;
  const frames = new JetstreamSubscription({
    url,
    cursor,
    wantedCollections: [ALLOW_COLLECTION],
    // Its validation drops identity events that have no handle, which most do not.
    validateEvents: false,
    ws: { WebSocket: TolerantWebSocket, maxRetries: 0 },
    onConnectionClose: lost,
    onConnectionError: lost,
  })[Symbol.asyncIterator]();

  function close(): void {
    open = false;
    frames.return();
  }
  function lost(): void {
    if (!open) return;
    close();
    onClose();
  }
  // Taken as they come, because the library's own queue has no bound.
  (async () => {
    for await (const json of frames) {
      const frame = open && parseFrame(json);
      if (frame) onFrame(frame);
    }
  })().catch(lost);
  return close;
}
