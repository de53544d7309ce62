import type { RefusalKind } from "../../platform/errors.ts";
import { VERSION } from "../../platform/version.ts";
import type { Config } from "../../settings/config.ts";
import type { Access } from "../http/admission.ts";
import { ERRORS, PUSHAT_NAMES } from "../http/errors.ts";
import type { Xrpc } from "../http/xrpc.ts";
import { componentName, type LexiconType, readLexicons, type Schema, SCHEMAS, toSchema } from "./openapi_schema.ts";
import { ERROR_MEANINGS, INTRODUCTION, REPLY_HEADERS, securitySchemes, TAGS } from "./openapi_text.ts";

type Content = Record<string, { schema?: Schema }>;

/** One error that a caller can meet. */
export interface ErrorEntry {
  status: number;
  name: string;
  description?: string;
}

/** One XRPC method. */
export interface Operation {
  operationId: string;
  tags: string[];
  description: string;
  security: Record<string, never[]>[];
  parameters: { name: string; in: "query"; required: boolean; schema: Schema }[];
  requestBody?: { required: true; content: Content };
  responses: Record<string, { description: string; headers: object; content?: Content }>;
  /** The errors that its lexicon names. */
  "x-errors": ErrorEntry[];
  /** What a subscription sends. */
  "x-message"?: Schema;
}

/** The OpenAPI 3.1 document. */
export interface OpenApi {
  openapi: string;
  info: { title: string; version: string; description: string };
  servers: { url: string }[];
  tags: typeof TAGS;
  paths: Record<string, Record<string, Operation>>;
  components: {
    schemas: Record<string, Schema>;
    headers: typeof REPLY_HEADERS;
    securitySchemes: ReturnType<typeof securitySchemes>;
  };
  "x-service-did": string;
  "x-errors": ErrorEntry[];
  /** The schemas that are repository records. */
  "x-records": string[];
}

interface Callers {
  tag: string;
  schemes: string[];
  note: string;
  /** Whether a valid caller can be `Forbidden`. */
  forbids?: boolean;
}

const CALLERS: Record<Access, Callers> = {
  sender: {
    tag: "Senders",
    schemes: ["serviceJwt", "httpSignature"],
    note: "Called by an app, with a service JWT or an HTTP signature.",
    forbids: true,
  },
  user: { tag: "People", schemes: ["serviceJwt"], note: "Called for a person, with their service JWT." },
  viewer: operators("viewer"),
  moderator: operators("moderator"),
  admin: operators("admin"),
  anyone: { tag: "Anyone", schemes: [], note: "Needs no authentication." },
};

const METHOD_TYPES = ["query", "procedure", "subscription"];

const ERROR_SCHEMA: Schema = {
  type: "object",
  required: ["error", "message"],
  properties: {
    error: { type: "string", description: "The name to branch on." },
    message: { type: "string", description: "The cause and the fix, for a developer to read." },
  },
};

/** Describes the methods that `xrpc` serves, from the lexicons in `folder`. */
export async function createOpenApi(
  folder: URL,
  { xrpc, config }: { xrpc: Pick<Xrpc, "methods">; config: Pick<Config, "publicUrl" | "serviceDid"> },
): Promise<OpenApi> {
  const lexicons = await readLexicons(folder);
  const schemas: Record<string, Schema> = { Error: ERROR_SCHEMA };
  for (const [id, defs] of lexicons) {
    for (const [name, def] of Object.entries(defs)) {
      if (!METHOD_TYPES.includes(def.type)) schemas[componentName(`${id}#${name}`)] = toSchema(def, id);
    }
  }

  const paths: OpenApi["paths"] = {};
  for (const [access, callers] of Object.entries(CALLERS)) {
    for (const id of xrpc.methods(access as Access)) {
      const method = lexicons.get(id)?.main;
      if (!method) throw new Error(`Cannot describe ${id}: its lexicon is missing from the lexicons folder`);
      paths[`/xrpc/${id}`] = { [method.type === "procedure" ? "post" : "get"]: toOperation(method, { id, callers }) };
    }
  }

  return {
    openapi: "3.1.0",
    info: { title: "Tocsin API", version: VERSION, description: INTRODUCTION },
    servers: [{ url: config.publicUrl }],
    tags: TAGS,
    paths,
    components: { schemas, headers: REPLY_HEADERS, securitySchemes: securitySchemes(config) },
    "x-service-did": config.serviceDid,
    "x-errors": errorTable(),
    "x-records": [...lexicons].filter(([, { main }]) => main?.type === "record").map(([id]) => id),
  };
}

function operators(role: string): Callers {
  const note = `Needs the role \`${role}\`${role === "admin" ? "" : " or a higher one"}, and a service JWT.`;
  return { tag: "Operators", schemes: ["serviceJwt"], note, forbids: true };
}

function errorTable(): ErrorEntry[] {
  const refusals = (Object.keys(ERRORS) as RefusalKind[]).map((kind) => {
    const { status, name } = ERRORS[kind];
    const alias = PUSHAT_NAMES[kind] ? ` Named \`${PUSHAT_NAMES[kind]}\` on \`win.tomo-x.*\`.` : "";
    return { status, name, description: ERROR_MEANINGS[kind] + alias };
  });
  return [
    ...refusals,
    { status: 500, name: "InternalServerError", description: "A bug. Give the operator the `X-Request-Id`." },
    { status: 501, name: "MethodNotImplemented", description: "This server has no method of that name." },
  ].sort((a, b) => a.status - b.status);
}

function toOperation(method: LexiconType, { id, callers }: { id: string; callers: Callers }): Operation {
  const { input, output, message, parameters } = method;
  const content = ({ encoding, schema }: NonNullable<typeof input>): Content => ({
    [encoding]: { schema: schema && toSchema(schema, id) },
  });
  const declared = (method.errors ?? []).map(({ name, description }) => ({
    status: statusOf(name),
    name,
    description: description?.replace(/^\d{3}\. /, ""),
  }));
  const responses: Operation["responses"] = method.type === "subscription"
    ? { 101: { description: "A WebSocket, whose messages `x-message` describes.", headers: {} } }
    : { 200: { description: "Success.", headers: headersOf(200), content: output && content(output) } };

  const errors = [...declared, ...commonErrors(id, { callers, hasBody: method.type === "procedure" })];
  for (const [status, group] of Map.groupBy(errors, ({ status }) => status)) {
    const distinct = group.filter((error) => error === group.find(({ name }) => name === error.name));
    responses[status] = {
      description: distinct.map(({ name, description }) => `\`${name}\`: ${description ?? ""}`).join("\n\n"),
      headers: headersOf(status),
      content: { "application/json": { schema: { $ref: `${SCHEMAS}Error` } } },
    };
  }
  responses.default = { ...responses[400]!, description: "Any other error of the document's `x-errors`." };

  return {
    operationId: id,
    tags: [callers.tag],
    description: [method.description, callers.note].filter(Boolean).join("\n\n"),
    security: callers.schemes.map((scheme) => ({ [scheme]: [] })),
    parameters: Object.entries(parameters?.properties ?? {}).map(([name, type]) => ({
      name,
      in: "query",
      required: parameters?.required?.includes(name) ?? false,
      schema: toSchema(type, id),
    })),
    requestBody: input && { required: true, content: content(input) },
    responses,
    "x-errors": declared,
    "x-message": message && toSchema(message.schema, id),
  };
}

/** The errors that arise before a method's own code runs. */
function commonErrors(id: string, { callers, hasBody }: { callers: Callers; hasBody: boolean }): ErrorEntry[] {
  const kinds: RefusalKind[] = ["invalid", "rateLimited", "unavailable"];
  if (callers.schemes.length > 0) kinds.push("unauthenticated");
  if (callers.forbids) kinds.push("forbidden");
  if (hasBody) kinds.push("tooSlow", "tooLarge");
  return kinds.map((kind) => ({
    status: ERRORS[kind].status,
    name: (id.startsWith("win.tomo-x.") && PUSHAT_NAMES[kind]) || ERRORS[kind].name,
    description: ERROR_MEANINGS[kind],
  }));
}

/** XRPC answers 400 for an error that has no other status. */
function statusOf(errorName: string): number {
  const matches = (kind: RefusalKind): boolean => ERRORS[kind].name === errorName || PUSHAT_NAMES[kind] === errorName;
  return ERRORS[(Object.keys(ERRORS) as RefusalKind[]).find(matches) ?? "invalid"].status;
}

function headersOf(status: number): object {
  const names = Object.keys(REPLY_HEADERS).filter((name) => name !== "Retry-After" || status === 429 || status === 503);
  return Object.fromEntries(names.map((name) => [name, { $ref: `#/components/headers/${name}` }]));
}
