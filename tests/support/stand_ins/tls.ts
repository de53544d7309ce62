// TLS on loopback, under an authority that exists for one test.
import { temporaryFolder } from "../process.ts";

/** Makes an authority, and a certificate for 127.0.0.1 and `names`. `authority` is a path for `DENO_CERT`. */
export async function createCertificate(names = []) {
  const folder = temporaryFolder();
  async function request(name, ...more) {
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name}`.split(" ");
    args.push("-keyout", `${name}.key`, "-out", `${name}.pem`, ...more);
    const { success, stderr } = await new Deno.Command("openssl", { args, cwd: folder.path }).output();
    if (!success) throw new Error(`Cannot make a certificate: ${new TextDecoder().decode(stderr)}`);
  }
  await request("authority");
  const subjects = `subjectAltName=${["IP:127.0.0.1", ...names.map((name) => `DNS:${name}`)]}`;
  const signed = "-CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE -addext".split(" ");
  await request("server", ...signed, subjects);
  const read = (name) => Deno.readTextFileSync(`${folder.path}/${name}`);
  return { ...folder, authority: `${folder.path}/authority.pem`, cert: read("server.pem"), key: read("server.key") };
}

/** Serves `url` over TLS, where clients choose HTTP/2. */
export function startTlsFront(url, { cert, key }) {
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, cert, key, signal: stop.signal, onListen() {} };
  const server = Deno.serve(options, async (request) => {
    const { method, headers } = request;
    const body = method === "POST" ? await request.bytes() : undefined;
    return await fetch(url + request.url.replace(/^\w+:\/\/[^/]+/, ""), { method, headers, body, redirect: "manual" });
  });
  return { port: server.addr.port, [Symbol.asyncDispose]: () => (stop.abort(), server.finished) };
}
