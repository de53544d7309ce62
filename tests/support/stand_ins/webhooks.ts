// Receivers of webhooks: one that records what it gets, and one that reads it as ntfy's source of July 2025 does.
import { Buffer } from "node:buffer";

/** Starts a receiver. It answers 204, unless `respond` has a function that gives a reply or a promise of one. */
export function startReceiver(usual = () => new Response(null, { status: 204 })) {
  const closed = Promise.withResolvers();
  let override;
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname: path, searchParams: query } = new URL(request.url);
    const got = { path, query, headers: Object.fromEntries(request.headers), body: await request.text() };
    receiver.requests.push(got);
    return await Promise.race([override?.(got), closed.promise]) ?? usual(got);
  });
  const receiver = {
    url: `http://127.0.0.1:${server.addr.port}`,
    requests: [],
    respond: (answer) => void (override = answer),
    [Symbol.asyncDispose]() {
      closed.resolve(new Response(null, { status: 503 }));
      return server.shutdown();
    },
  };
  return receiver;
}

/** ntfy passes JSON's members on as headers, in which it decodes RFC 2047 words. */
function asHeader(text) {
  return text?.replace(
    /=\?utf-8\?([bq])\?(.*?)\?=/gi,
    (_, kind, data) =>
      /b/i.test(kind) ? Buffer.from(data, "base64").toString() : decodeURIComponent(data.replaceAll("=", "%")),
  ).trim();
}

/** Starts an ntfy server. With `token`, publishing needs it. `messages` has what subscribers would be shown. */
export function startNtfy({ token = undefined } = {}) {
  const messages = [];
  const refuse = (status, error) => Response.json({ http: status, error }, { status });
  const receiver = startReceiver(({ path, query, body }) => {
    if (path === "/" && Buffer.byteLength(body) >= 8192) return refuse(413, "JSON body too large");
    const sent = path === "/" ? JSON.parse(body) : { topic: path.slice(1), message: body };
    if (!/^[-_A-Za-z0-9]{1,64}$/.test(sent.topic ?? "")) return refuse(400, "topic invalid");
    const authorization = Buffer.from(query.get("auth") ?? "", "base64url").toString();
    if (token && authorization !== `Bearer ${token}`) return refuse(authorization ? 401 : 403, "forbidden");
    if (![undefined, 0, 1, 2, 3, 4, 5].includes(sent.priority)) return refuse(400, "invalid priority");
    if ([sent.icon, sent.attach].some((url) => url && !/^https?:\/\//.test(url))) return refuse(400, "invalid URL");
    const actions = JSON.parse(asHeader(JSON.stringify(sent.actions ?? [])));
    if (actions.length > 3 || actions.some(({ label, url }) => !label || !url)) return refuse(400, "invalid actions");
    const message = Buffer.byteLength(sent.message ?? "") >= 4096
      ? "You received a file: attachment.txt"
      : sent.message?.trim() || "triggered";
    messages.push({ ...sent, title: asHeader(sent.title), click: asHeader(sent.click), message, actions });
    return Response.json({ event: "message", ...messages.at(-1) });
  });
  return Object.assign(receiver, { messages });
}
