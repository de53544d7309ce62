// A mail server for the demo, and a page that shows what it has taken.
import { escapeHtml } from "../../src/platform/text.ts";
import { startMailbox } from "../support/stand_ins/mailbox.ts";

const ADDRESS = "alice@mail.example";

/** Starts both. `add` gives the account a verified address there. */
export async function startDemoMailbox() {
  const mailbox = await startMailbox();
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response(render(mailbox.received), { headers: { "content-type": "text/html; charset=utf-8" } }),
  );
  return {
    url: `http://127.0.0.1:${server.addr.port}/`,
    env: mailbox.env,
    async add(callAsUser) {
      const { id } = await callAsUser("dev.tocsin.addTarget", { kind: "email", address: ADDRESS });
      await callAsUser("dev.tocsin.verifyTarget", { id, code: mailbox.code() });
    },
    [Symbol.asyncDispose]: () => Promise.all([server.shutdown(), mailbox[Symbol.asyncDispose]()]),
  };
}

function render(mails) {
  const items = mails.toReversed().map(({ subject, recipients, html, raw }) => {
    const framed = html.replace("<head>", '<head><base target="_blank">');
    return `<h2>${escapeHtml(subject)}</h2>
<p>To ${escapeHtml(recipients.join())}</p>
<iframe title="${escapeHtml(subject)}" sandbox="allow-popups allow-popups-to-escape-sandbox"
  srcdoc="${escapeHtml(framed)}"></iframe>
<details><summary>Source</summary><pre>${escapeHtml(raw)}</pre></details>`;
  });
  return `<!DOCTYPE html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Mailbox</title>
<style>
body { max-width: 40rem; margin: auto; padding: 1rem; font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
iframe { box-sizing: border-box; width: 100%; height: 19rem; border: 1px solid gray }
pre { white-space: pre-wrap }
</style>
<main>
<h1>Mailbox</h1>
<p>All that Tocsin has mailed, newest first. Reload for more.</p>
${items.join("\n")}
</main>
</html>`;
}
