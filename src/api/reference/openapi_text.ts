// What the reference says beyond the lexicons, in the Markdown that the docs page renders: paragraphs, code and links.
import { SERVICE_IDS } from "../../auth/authenticator.ts";
import type { RefusalKind } from "../../platform/errors.ts";
import type { Config } from "../../settings/config.ts";
import { MAX_BODY_BYTES } from "../http/request_body.ts";

/** What the API is, and whose protocols it speaks. */
export const INTRODUCTION: string = [
  "Tocsin is a push server for atproto. A person allows an app by keeping a `win.tomo-x.pushat.allow` record in their " +
  "own repository, the app sends one signed request, and every browser the person registered shows the notification.",
  "`win.tomo-x.pushat.*` is the protocol of tomo-x's [pushat](https://github.com/tomo-x7/pushat). " +
  "`tools.atmo.notifs.*` and `pub.atmo.notify.*` are that of the atmo notification relay. " +
  "`dev.tocsin.*` is Tocsin's own, and is not published under a domain yet.",
].join("\n\n");

/** The groups of methods, in reading order. */
export const TAGS: { name: string; description: string }[] = [
  { name: "Senders", description: "For an app's server: send notifications, and follow them." },
  { name: "People", description: "For a signed-in person: their devices, and who may reach them." },
  { name: "Operators", description: "For those who run this server. The DIDs in `ADMIN_DIDS` have every role." },
  { name: "Anyone", description: "What a client needs before anybody has signed in." },
];

/** When each refusal comes. */
export const ERROR_MEANINGS: Record<RefusalKind, string> = {
  invalid: "The input is wrong. The message names the field.",
  noDevice: "The recipient allows the caller but has no device. Nothing is stored.",
  alreadyRegistered: "The caller has registered this browser already.",
  unauthenticated: "The token or signature is missing or wrong. The message names the rule broken.",
  forbidden: "A role is missing, or the operator has blocked or not approved the sender.",
  notAllowed: "The recipient does not allow the caller.",
  notFound: "It does not exist, or is not the caller's.",
  tooSlow: "The request body did not arrive in time.",
  tooLarge: `The request body is over ${MAX_BODY_BYTES / 1024} KiB, or the notification's text is too long.`,
  rateLimited: "A limit is reached. Try again after `Retry-After`.",
  unavailable: "A PLC directory, a PDS or the database cannot answer. Try again after `Retry-After`.",
};

/** The headers of replies. */
export const REPLY_HEADERS: Record<string, { description: string; schema: { type: string } }> = {
  "RateLimit-Limit": { description: "The size of the tightest limit that the call met.", schema: { type: "integer" } },
  "RateLimit-Remaining": { description: "How much of that limit is left.", schema: { type: "integer" } },
  "RateLimit-Reset": { description: "When that limit resets, in Unix seconds.", schema: { type: "integer" } },
  "RateLimit-Policy": {
    description: "That limit and its window in seconds, as `10;w=10`.",
    schema: { type: "string" },
  },
  "X-RateLimit-Limit": { description: "The same as `RateLimit-Limit`.", schema: { type: "integer" } },
  "X-RateLimit-Remaining": { description: "The same as `RateLimit-Remaining`.", schema: { type: "integer" } },
  "X-RateLimit-Reset": { description: "The same as `RateLimit-Reset`.", schema: { type: "integer" } },
  "Retry-After": { description: "On 429 and 503: the seconds to wait.", schema: { type: "integer" } },
  "X-Request-Id": { description: "Names the request in the operator's log.", schema: { type: "string" } },
};

/** The two ways to authenticate. */
export function securitySchemes(
  { publicUrl, serviceDid }: Pick<Config, "publicUrl" | "serviceDid">,
): Record<string, { "x-title": string; description: string; [member: string]: string }> {
  return {
    serviceJwt: {
      "x-title": "Service JWT",
      type: "http",
      scheme: "bearer",
      bearerFormat: "JWT",
      description: [
        "Send `Authorization: Bearer TOKEN`, signed with the caller's `#atproto` key. " +
        `\`aud\` is \`${serviceDid}\`, bare or with ${SERVICE_IDS.map((id) => `\`${id}\``).join(" or ")}; ` +
        "`lxm` is the method's name; the lifetime is at most an hour. One token may serve several requests.",
        "An account gets one from its PDS, with `com.atproto.server.getServiceAuth`. " +
        "An app with a did:web signs its own: `tocsin keygen DID --jwt` makes the key and the DID document.",
      ].join("\n\n"),
    },
    // OpenAPI has no type for RFC 9421, and a header key is the nearest.
    httpSignature: {
      "x-title": "HTTP signature",
      type: "apiKey",
      in: "header",
      name: "Signature",
      description: [
        "For senders only: RFC 9421 and RFC 9530, as pushat profiles them. " +
        "`tocsin keygen DID` makes the key and the DID document, and the SDK signs. By hand, send:",
        "```\nContent-Digest: sha-512=:BASE64:\n" +
        'Signature-Input: pushat=("@target-uri" "content-digest");created=UNIX_SECONDS;keyid="did:web:app.example#pushat"\n' +
        "Signature: pushat=:BASE64:\n```",
        "The digest is over the raw body, which is empty for a GET. Sign these three lines, with no newline at the end:",
        `\`\`\`\n"@target-uri": ${publicUrl}/xrpc/METHOD\n"content-digest": sha-512=:BASE64:\n` +
        '"@signature-params": ("@target-uri" "content-digest");created=UNIX_SECONDS;keyid="did:web:app.example#pushat"\n```',
        "The signature is ES512 (P-521, SHA-512), as 132 bytes `r‖s`. `created` is at most 300 s old and 60 s ahead. " +
        "The key is a `JsonWebKey2020` that the sender's DID document lists under `authentication`.",
      ].join("\n\n"),
    },
  };
}
