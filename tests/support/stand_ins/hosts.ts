// Hosts that a test can script: did:web sites, a PLC directory, a relay, and PDSes that misbehave on demand.
import { createRaw } from "@atcute/tid";

const COLLECTION = "win.tomo-x.pushat.allow";
const failure = (error, status = 400) => Response.json({ error, message: error }, { status });

/** How other PDSes answer for a record, or a whole repository, that they lack. */
const QUIRKS = {
  millipds(method) {
    if (method === "listRecords") return Response.json({ records: [] });
    return new Response("No", { status: method === "getRecord" ? 401 : 404 });
  },
  cocoon: (method) => method === "listRecords" ? Response.json({ records: [] }) : failure("Internal server error", 500),
  oldCocoon: (method) =>
    method === "getRepoStatus" ? Response.json({ did: "", active: true, rev: "" }) : QUIRKS.cocoon(method),
  rsky: (_method, noRepo) => noRepo && failure("InternalServerError", 500),
};

/** Starts one listener that answers for every `*.example` host, told apart by `X-Forwarded-Host`. */
export function startHosts({ now = Date.now } = {}) {
  const documents = new Map();
  const handles = new Map();
  const repos = new Map();
  const software = new Map();
  const requests = [];
  const closed = Promise.withResolvers();
  let override;
  let lastRev = 0;

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname: path, searchParams: query } = new URL(request.url);
    const asked = { host: request.headers.get("x-forwarded-host"), path, query, method: path.split(".").at(-1) };
    requests.push(asked);
    // Made first, so that a reply that is held back is as old as a slow one would be.
    const response = answer(asked);
    return override ? await Promise.race([override(asked), closed.promise]) ?? response : response;
  });

  function answer({ host, path, query, method }) {
    if (path.startsWith("/xrpc/")) return answerXrpc(host, method, query);
    if (path === "/.well-known/atproto-did" && handles.has(host)) return new Response(`${handles.get(host)}\n`);
    const document = documents.get(path === "/.well-known/did.json" ? `did:web:${host}` : path.slice(1));
    return document ? Response.json(document) : new Response("Not found", { status: 404 });
  }

  function answerXrpc(host, method, query) {
    const kind = software.get(host);
    const page = (items, keyOf) => {
      // An empty page before every full one.
      const [, gap, after] = /^(~?)(.*)/.exec(query.get("cursor") ?? "");
      if (kind === "sparse" && !gap) return [[], `~${after}`];
      const rest = items.filter((item) => keyOf(item) > after);
      const taken = rest.sort((a, b) => keyOf(a) < keyOf(b) ? -1 : 1).slice(0, +query.get("limit"));
      return [taken, taken.length > 0 ? keyOf(taken.at(-1)) : undefined];
    };
    if (method === "listRepos" || method === "listReposByCollection") {
      const wanted = [...repos.values()].filter((repo) =>
        method === "listRepos" ? repo.host === host : repo.records.size
      );
      const [taken, cursor] = page(wanted, ({ did }) => did);
      return Response.json({ repos: taken.map(({ did }) => ({ did })), cursor });
    }
    const repo = repos.get(query.get("repo") ?? query.get("did"));
    const lacking = repo?.host !== host ? "repo" : method === "getRecord" && !repo.records.has(query.get("rkey"));
    const quirk = lacking && QUIRKS[kind]?.(method, lacking === "repo");
    if (quirk) return quirk;
    if (repo?.formerHost === host && method === "getRecord") return failure("RecordNotFound");
    if (method === "getRepoStatus") {
      if (repo?.host !== host) return failure("RepoNotFound");
      const { did, status, rev } = repo;
      return Response.json(status ? { did, active: false, status } : { did, active: true, rev });
    }
    if (repo?.host !== host || repo.status) return failure("InvalidRequest");
    const view = ([rkey, value]) => ({ uri: `at://${repo.did}/${COLLECTION}/${rkey}`, value });
    if (method === "getLatestCommit") return Response.json({ rev: repo.rev });
    if (method === "getRecord") {
      const value = repo.records.get(query.get("rkey"));
      return value ? Response.json(view([query.get("rkey"), value])) : failure("RecordNotFound");
    }
    const [taken, cursor] = page([...repo.records], ([rkey]) => rkey);
    return Response.json({ records: taken.map(view), cursor });
  }

  /** A repository whose changes give the Jetstream events that report them. */
  function createRepo(did, host) {
    const nextRev = () => createRaw(lastRev = Math.max(lastRev + 1, now() * 1000), 0);
    const commit = (operation, rkey, record) => {
      const change = { rev: repo.rev = nextRev(), operation, collection: COLLECTION, rkey, record };
      return { did, kind: "commit", commit: change };
    };
    let accountTime = 0;
    const repo = {
      did,
      host,
      rev: nextRev(),
      records: new Map(),
      status: undefined,
      put(rkey, fields = {}) {
        const operation = repo.records.has(rkey) ? "update" : "create";
        repo.records.set(rkey, { $type: COLLECTION, createdAt: new Date(now()).toISOString(), ...fields });
        return commit(operation, rkey, repo.records.get(rkey));
      },
      delete(rkey) {
        repo.records.delete(rkey);
        return commit("delete", rkey);
      },
      setStatus(status) {
        repo.status = status;
        if (status === "deleted") repos.delete(did);
        const time = new Date(accountTime = Math.max(accountTime + 1, now() - 1000)).toISOString();
        return { did, kind: "account", account: { did, active: !status, status, seq: 1, time } };
      },
    };
    repos.set(did, repo);
    return repo;
  }

  const url = `http://127.0.0.1:${server.addr.port}`;
  function close() {
    closed.resolve(new Response(null, { status: 503 }));
    return server.shutdown();
  }
  return {
    url,
    /** For `DEV_HOSTS`. The PLC directory and the relay are at `url` itself. */
    devHosts: `*.example=${url}`,
    /** Serves a DID document: a did:web's at its host, a did:plc's in the directory. */
    publish: (document) => void documents.set(document.id, document),
    documents,
    handles,
    /** By host: a name in `QUIRKS`, or `sparse` for listings with empty pages. The relay's host is `null`. */
    software,
    createRepo,
    /** Every request: `{ host, path, query, method }`, where `method` is the last part of an XRPC name. */
    requests,
    count: (method) => requests.filter((request) => request.method === method).length,
    /** Lets `answer(request)` reply or hang. Where it gives nothing, the usual reply goes out. */
    respond: (answer) => void (override = answer),
    close,
    [Symbol.asyncDispose]: close,
  };
}
