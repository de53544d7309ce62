import { decode, decodeFirst } from "@atcute/cbor";
import { until } from "./wait.ts";

export const SUBSCRIBE = "dev.tocsin.subscribeNotifications";

/** Opens the inbox socket as the page does, and waits for its first checkpoint or its end. */
export async function subscribe(server, token, cursor = "") {
  const url = `${server.url.replace("http", "ws")}/xrpc/${SUBSCRIBE}${cursor && `?cursor=${cursor}`}`;
  const socket = Object.assign(new WebSocket(url, ["xrpc", `bearer.${await token}`]), { binaryType: "arraybuffer" });
  const feed = { socket, titles: [], cursors: [], closed: false };
  socket.onmessage = ({ data }) => {
    const [{ t }, rest] = decodeFirst(new Uint8Array(data));
    if (t === "#arrival") feed.titles.push(decode(rest).notification.title);
    else feed.cursors.push(decode(rest).cursor);
  };
  socket.onclose = () => feed.closed = true;
  await until(() => feed.closed || feed.cursors.length > 0);
  return feed;
}
