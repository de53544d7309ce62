import { isLoopbackHost } from "../platform/address_guard.ts";
import { MINUTE, systemClock, within } from "../platform/clock.ts";
import { messageOf, Refusal } from "../platform/errors.ts";
import { isObject, parseJson, quote } from "../platform/text.ts";

const MAX_SILENCE = 2 * MINUTE;

/** The bytes of a running server's backup. Only reading them to their end shows whether they are whole. */
export async function downloadBackup(from: string, token: string | undefined): Promise<AsyncIterable<Uint8Array>> {
  const url = URL.parse(from);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new Refusal("invalid", "--from must be the server's address, such as https://push.example.com");
  }
  if (!token) throw new Refusal("invalid", "--from needs BACKUP_TOKEN: set it as the server has it");
  if (url.protocol === "http:" && !isLoopbackHost(url.hostname)) {
    console.error("Warning: over http, the token and the whole database travel unencrypted.");
  }
  const failure = (reason: string): Refusal => new Refusal("unavailable", `Cannot back up ${url.origin}: ${reason}`);
  const abort = new AbortController();
  const unlessSilent = <T>(work: Promise<T>): Promise<T> =>
    within(systemClock, MAX_SILENCE, work, () => {
      abort.abort();
      throw new Error(`nothing came for ${MAX_SILENCE / MINUTE} minutes`);
    });

  const options = { headers: { authorization: `Bearer ${token}` }, redirect: "manual", signal: abort.signal } as const;
  const response = await unlessSilent(fetch(new URL("/backup", url), options)).catch((error) => {
    throw failure(`${messageOf(error.cause ?? error)}. Check --from, and that the server runs`);
  });
  if (response.status !== 200 || !response.body) {
    throw failure(explain(response.status, await unlessSilent(response.text()).catch(() => "")));
  }
  const reader = response.body.getReader();
  return (async function* (): AsyncGenerator<Uint8Array> {
    while (true) {
      const { done, value } = await unlessSilent(reader.read()).catch((error) => {
        throw failure(`the download broke off (${messageOf(error)}). Look at the server's log, and run this again`);
      });
      if (done) return;
      yield value;
    }
  })();
}

function explain(status: number, body: string): string {
  if (status === 401) return "it refuses this BACKUP_TOKEN. Set it as the server has it";
  if (status === 404) return "it serves no backups. Set BACKUP_TOKEN there, and upgrade it if it is older than this";
  if (status === 429) return "it has had too many wrong tokens from this address. Try again later";
  if (status >= 300 && status < 400) return "it redirects, and the token is not passed on. Give the final address";
  const json = parseJson(body);
  return `it answered ${status}${isObject(json) && typeof json.message === "string" ? ` ${quote(json.message)}` : ""}`;
}
