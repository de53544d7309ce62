import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";

const _deadLetterSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.defs#deadLetter")),
    "deliveryId": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    /**
     * The person whom the work was for.
     * @maxLength 300
     */
    "did": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.didString(),
      [/*#__PURE__*/ v.stringLength(0, 300)],
    ),
    /**
     * The kind of error.
     */
    "error": /*#__PURE__*/ v.string(),
    "failedAt": /*#__PURE__*/ v.datetimeString(),
    "id": /*#__PURE__*/ v.string(),
    /**
     * What failed: a push, a stream event or a repository of a backfill.
     */
    "kind": /*#__PURE__*/ v.string<"backfill" | "delivery" | "event" | (string & {})>(),
    /**
     * The person's verified name, else their DID.
     */
    "name": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    "reason": /*#__PURE__*/ v.string(),
    /**
     * @maxLength 300
     */
    "sender": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.didString(),
      [/*#__PURE__*/ v.stringLength(0, 300)],
    )),
    /**
     * The sender's verified name, else its DID.
     */
    "senderName": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
  },
);
const _jobSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.defs#job")),
    "createdAt": /*#__PURE__*/ v.datetimeString(),
    /**
     * The last one.
     */
    "error": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    "failed": /*#__PURE__*/ v.integer(),
    "finishedAt": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
    "id": /*#__PURE__*/ v.string(),
    /**
     * Repositories done, including the failed.
     */
    "processed": /*#__PURE__*/ v.integer(),
    /**
     * A DID, cli or stream.
     */
    "startedBy": /*#__PURE__*/ v.string(),
    "state": /*#__PURE__*/ v.string<"cancelled" | "completed" | "failed" | "running" | (string & {})>(),
    /**
     * The DID or the PDS.
     */
    "target": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    /**
     * While it runs, an estimate that can grow.
     */
    "total": /*#__PURE__*/ v.integer(),
    "type": /*#__PURE__*/ v.string<"didSync" | "freshnessScan" | "fullReindex" | "pdsScan" | (string & {})>(),
  },
);
const _senderSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.defs#sender")),
    "accepted": /*#__PURE__*/ v.integer(),
    "acceptedLastWeek": /*#__PURE__*/ v.integer(),
    /**
     * How often people have blocked it.
     */
    "blocks": /*#__PURE__*/ v.integer(),
    /**
     * @maxLength 300
     */
    "did": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.didString(),
      [/*#__PURE__*/ v.stringLength(0, 300)],
    ),
    "lastSeenAt": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
    /**
     * How often people have muted it.
     */
    "mutes": /*#__PURE__*/ v.integer(),
    /**
     * The verified name.
     */
    "name": /*#__PURE__*/ v.string(),
    /**
     * Not allowed, over a limit, or stopped by the operator.
     */
    "refused": /*#__PURE__*/ v.integer(),
    /**
     * How often its grant was taken away.
     */
    "revocations": /*#__PURE__*/ v.integer(),
    "status": /*#__PURE__*/ v.string<"approved" | "blocked" | "default" | (string & {})>(),
    /**
     * Refused so far only because SENDER_POLICY is approved.
     */
    "waiting": /*#__PURE__*/ v.boolean(),
  },
);
const _userSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.defs#user")),
    "devices": /*#__PURE__*/ v.integer(),
    /**
     * @maxLength 300
     */
    "did": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.didString(),
      [/*#__PURE__*/ v.stringLength(0, 300)],
    ),
    "grants": /*#__PURE__*/ v.integer(),
    /**
     * Verified.
     */
    "handle": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    "roles": /*#__PURE__*/ v.array(/*#__PURE__*/ v.literalEnum([
      "admin",
      "moderator",
      "viewer",
    ])),
  },
);
type deadLetter$schematype = typeof _deadLetterSchema;
type job$schematype = typeof _jobSchema;
type sender$schematype = typeof _senderSchema;
type user$schematype = typeof _userSchema;

export interface deadLetterSchema extends deadLetter$schematype {}

export interface jobSchema extends job$schematype {}

export interface senderSchema extends sender$schematype {}

export interface userSchema extends user$schematype {}
export const deadLetterSchema = _deadLetterSchema as deadLetterSchema;
export const jobSchema = _jobSchema as jobSchema;
export const senderSchema = _senderSchema as senderSchema;
export const userSchema = _userSchema as userSchema;

export interface DeadLetter extends v.InferInput<typeof deadLetterSchema> {}

export interface Job extends v.InferInput<typeof jobSchema> {}

export interface Sender extends v.InferInput<typeof senderSchema> {}

export interface User extends v.InferInput<typeof userSchema> {}
