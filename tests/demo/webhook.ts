// A webhook of the test account's, which shows what it has received when it is opened in a browser.
import { Webhook } from "standardwebhooks";

const HOST = "webhook.example";

/** Starts the receiver. `add` makes it one of the account's targets. */
export function startWebhook() {
  const shown = [];
  let verifier;

  function judge(body, headers) {
    if (!verifier) return "The ping comes before the secret, so its signature is not checked.";
    try {
      verifier.verify(body, headers);
      return "The signature is valid.";
    } catch (error) {
      return `The signature is wrong: ${error.message}`;
    }
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    if (request.method !== "POST") {
      return new Response(["What the webhook received, newest first. Reload for more.", ...shown].join("\n\n\n"));
    }
    const body = await request.text();
    const headers = [...request.headers].filter(([name]) => name.startsWith("webhook-"));
    const lines = headers.map((header) => header.join(": "));
    const verdict = judge(body, Object.fromEntries(headers));
    shown.unshift([verdict, ...lines, JSON.stringify(JSON.parse(body), null, 2)].join("\n"));
    return new Response(null, { status: 204 });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  return {
    url,
    devHosts: `${HOST}=${url}`,
    async add(callAsUser) {
      const { secret } = await callAsUser("dev.tocsin.addTarget", { kind: "webhook", address: `https://${HOST}/` });
      verifier = new Webhook(secret);
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
