// A stand-in for the browser vendors' push services: RFC 8030 towards the server, Firefox's socket towards a browser.
import { Buffer } from "node:buffer";
import { createECDH, randomBytes } from "node:crypto";
import ece from "http_ece";

const DAY_S = 86_400;
const MOZILLA = "updates.push.services.mozilla.com";
/** What aes128gcm adds to a plaintext: an 86-byte header, a delimiter and a tag (RFC 8291 section 4). */
const OVERHEAD_BYTES = 103;

/** The hosts that the stand-in answers for, as `DEV_HOSTS` names them. */
export const PUSH_HOSTS = [
  "fcm.googleapis.com",
  "jmt17.google.com",
  MOZILLA,
  "*.push.apple.com",
  "*.notify.windows.com",
];

/** Starts a push service. A request's `X-Forwarded-Host` says which vendor's it is. */
export function startPushService({ now = Date.now } = {}) {
  const subscriptions = new Map();
  const received = [];
  const attempts = [];
  const tokens = new Map();
  const browsers = new Map();
  const sockets = new Set();
  const hanging = new Set();
  let override;

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    if (request.headers.get("upgrade") === "websocket") return acceptBrowser(request);
    return request.method === "POST" ? acceptPush(request) : new Response("Only POST", { status: 405 });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;

  function register(host, fields) {
    const endpoint = `${host ? `https://${host}` : url}/push/${crypto.randomUUID()}`;
    const subscription = { endpoint, received: [], attempts: [], gone: false, ...fields };
    subscriptions.set(endpoint, subscription);
    return subscription;
  }

  function subscribe(host = "fcm.googleapis.com", { vapidKey } = {}) {
    const privateKey = createECDH("prime256v1");
    const keys = { p256dh: privateKey.generateKeys("base64url"), auth: randomBytes(16).toString("base64url") };
    const decrypt = (body) => ece.decrypt(body, { version: "aes128gcm", privateKey, authSecret: keys.auth });
    const subscription = register(host, { keys, vapidKey, decrypt });
    subscription.token = JSON.stringify({ endpoint: subscription.endpoint, expirationTime: null, keys });
    return subscription;
  }

  async function acceptPush(request) {
    const { headers } = request;
    const host = headers.get("x-forwarded-host");
    const origin = host && `http://${host}` !== url ? `https://${host}` : url;
    const endpoint = origin + new URL(request.url).pathname;
    const subscription = subscriptions.get(endpoint);
    // A server that stops cuts off what it was sending.
    const body = await request.arrayBuffer().catch(() => undefined);
    if (!body) return new Response(null, { status: 400 });
    // Copied, because a request's own headers cannot be read once it is answered.
    const push = createPush(endpoint, new Headers(headers), Buffer.from(body), subscription);
    // Taken now, so that a test that has seen the attempt can change the answer for the next.
    const answer = override;
    attempts.push(push);
    subscription?.attempts.push(push);

    const refusal = await findRefusal(push, subscription);
    const response = refusal
      ? new Response(push.refusal = refusal[1], { status: refusal[0] })
      : await askOverride(answer, push) ?? new Response(null, { status: 201 });
    push.status = response.status;
    if (response.ok) {
      received.push(push);
      subscription.received.push(push);
      if (subscription.browser) forward(subscription, push);
    }
    return response;
  }

  async function findRefusal(push, subscription) {
    if (!subscription) return [404, "No such subscription"];
    if (subscription.gone) return [410, "The subscription is gone"];
    const token = /^vapid .*\bt=([^,\s]+)/i.exec(push.headers.get("authorization") ?? "")?.[1];
    if (!token || !push.vapidKey) return [401, "Authorization must be: vapid t=JWT, k=KEY"];
    const id = `${token} ${push.vapidKey}`;
    if (!tokens.has(id)) tokens.set(id, verifyToken(token, push.vapidKey).catch(() => undefined));
    const claims = await tokens.get(id);
    if (!claims) return [403, "The VAPID token is not an ES256 JWT signed by k"];
    if (subscription.vapidKey && subscription.vapidKey !== push.vapidKey) {
      return [403, "The VAPID key is not the one the subscription was made with"];
    }
    const endpoint = new URL(push.endpoint);
    return checkClaims(claims, endpoint, now() / 1000) ?? checkMessage(push, endpoint);
  }

  async function askOverride(answer, push) {
    if (!answer || closing) return;
    const { promise, resolve } = Promise.withResolvers();
    hanging.add(resolve);
    try {
      return await Promise.race([answer(push), promise]);
    } finally {
      hanging.delete(resolve);
    }
  }

  function forward({ browser, channelID }, push) {
    const version = crypto.randomUUID();
    const content = push.body.length && { data: push.body.toString("base64url"), headers: { encoding: "aes128gcm" } };
    const frame = JSON.stringify({ messageType: "notification", channelID, version, ...content });
    browser.unacknowledged.set(version, { frame, push });
    if (browser.socket.readyState === WebSocket.OPEN) browser.socket.send(frame);
  }

  function acceptBrowser(request) {
    const { socket, response } = Deno.upgradeWebSocket(request, { protocol: "push-notification" });
    let browser;
    sockets.add(socket);
    socket.onclose = () => sockets.delete(socket);
    socket.onmessage = ({ data }) => {
      const { messageType, uaid, channelID, key, updates } = JSON.parse(data);
      const reply = (fields) => socket.send(JSON.stringify({ messageType, status: 200, ...fields }));
      switch (messageType) {
        case "hello":
          browser = browsers.get(uaid) ??
            { uaid: randomBytes(16).toString("hex"), channels: new Map(), unacknowledged: new Map() };
          browser.socket = socket;
          browsers.set(browser.uaid, browser);
          reply({ uaid: browser.uaid, use_webpush: true });
          return browser.unacknowledged.forEach(({ frame }) => socket.send(frame));
        case "register":
          browser.channels.set(channelID, register(MOZILLA, { browser, channelID, vapidKey: key?.replace(/=+$/, "") }));
          return reply({ channelID, pushEndpoint: browser.channels.get(channelID).endpoint });
        case "unregister":
          if (browser.channels.has(channelID)) browser.channels.get(channelID).gone = true;
          return reply({ channelID });
        case "ack":
          for (const { version, code } of updates) {
            if (browser.unacknowledged.has(version)) browser.unacknowledged.get(version).push.ack = code;
            browser.unacknowledged.delete(version);
          }
          return;
        case undefined:
          return socket.send("{}"); // A ping.
      }
    };
    return response;
  }

  function drop(endpoint, { tellBrowser = false } = {}) {
    const subscription = subscriptions.get(endpoint);
    if (!subscription) throw new Error("Cannot drop the subscription: this service did not issue its endpoint");
    subscription.gone = true;
    if (!tellBrowser) return;
    // The protocol has one way to say so: a new id at the next hello, which voids all of that browser's subscriptions.
    const { uaid, channels, socket } = subscription.browser;
    for (const channel of channels.values()) channel.gone = true;
    browsers.delete(uaid);
    socket.close();
  }

  let closing;
  function close() {
    override = undefined;
    for (const resolve of hanging) resolve(new Response("Shutting down", { status: 503 }));
    for (const socket of sockets) socket.close();
    return closing ??= server.shutdown();
  }

  return {
    url,
    /** For Firefox's `dom.push.serverURL`. */
    socketUrl: `${url.replace("http", "ws")}/`,
    /** The pushes answered with 2xx. One for Firefox gets its `ack`: 100 once decrypted and handed to the worker. */
    received,
    /** Every POST. Each gets its `status`, and as `refusal` the rule it broke. */
    attempts,
    /** Every subscription by endpoint, Firefox's too. */
    subscriptions,
    /** Subscribes as a browser would, at a vendor's host or, with `null`, on loopback. `vapidKey` restricts it. */
    subscribe,
    /** Lets `answer(push)` reply to valid pushes. Where it returns nothing, the push is accepted. */
    respond: (answer) => void (override = answer),
    /** Makes an endpoint answer 410. With `tellBrowser`, Firefox also fires `pushsubscriptionchange`. */
    drop,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function createPush(endpoint, headers, body, subscription) {
  let plaintext;
  return {
    endpoint,
    headers,
    body,
    vapidKey: /\bk=([\w-]+)/.exec(headers.get("authorization") ?? "")?.[1],
    get plaintext() {
      if (!subscription?.decrypt) throw new Error("Cannot decrypt the push: only the browser has its keys");
      return plaintext ??= subscription.decrypt(body).toString();
    },
    get payload() {
      return JSON.parse(this.plaintext);
    },
  };
}

async function verifyToken(token, publicKey) {
  const parts = token.split(".");
  const [header, claims, signature] = parts.map((part) => Buffer.from(part, "base64url"));
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", Buffer.from(publicKey, "base64url"), algorithm, false, ["verify"]);
  const isSigned = await crypto.subtle.verify(algorithm, key, signature, Buffer.from(`${parts[0]}.${parts[1]}`));
  if (isSigned && parts.length === 3 && JSON.parse(header).alg === "ES256") return JSON.parse(claims);
}

/** RFC 8292 section 2, and Apple's stricter subject. */
function checkClaims({ aud, exp, sub }, { origin, hostname }, nowS) {
  if (aud !== origin) return [403, `The VAPID aud must be ${origin}`];
  if (typeof exp !== "number" || exp <= nowS) return [403, "The VAPID token has expired"];
  if (exp > nowS + DAY_S) return [403, "The VAPID exp is more than 24 hours ahead"];
  if (!/^(mailto:|https:\/\/)./.test(sub)) return [403, "The VAPID sub must be a mailto: or https: URL"];
  if (hostname.endsWith(".push.apple.com") && /[\s<>]|[@/.]localhost([:/]|$)/.test(sub)) {
    return [403, "BadJwtToken: Apple takes no sub with localhost, spaces or angle brackets"];
  }
}

/** RFC 8030 section 5 and RFC 8291 section 4, narrowed to what the vendors are known to take. */
function checkMessage({ headers, body }, { hostname }) {
  const [ttl, topic, urgency] = ["ttl", "topic", "urgency"].map((name) => headers.get(name));
  if (!/^\d+$/.test(ttl) || Number(ttl) > 28 * DAY_S) return [400, "TTL must be whole seconds, at most 28 days"];
  if (Number(ttl) === 0 && hostname.endsWith(".notify.windows.com")) return [400, "Windows takes no TTL of 0"];
  if (topic !== null && hostname.endsWith(".push.apple.com")) return [400, "BadWebPushTopic: Apple takes no Topic"];
  if (topic !== null && !/^[\w-]{32}$/.test(topic)) return [400, "Topic must be 32 base64url characters"];
  if (urgency !== null && !/^(very-low|low|normal|high)$/.test(urgency)) return [400, "Unknown Urgency"];
  // Mozilla's lower limit is that of Firefox on Android, whose endpoints look like any other.
  const maxBytes = hostname === MOZILLA ? 2641 + OVERHEAD_BYTES : 4096;
  if (body.length > maxBytes) return [413, `The body is over ${maxBytes} bytes`];
  if (body.length === 0) return;
  if (headers.get("content-encoding") !== "aes128gcm") return [400, "Content-Encoding must be aes128gcm"];
  if (body.length < OVERHEAD_BYTES || body[20] !== 65) return [400, "The body has no aes128gcm header"];
}
