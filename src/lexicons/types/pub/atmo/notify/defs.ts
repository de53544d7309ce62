import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";

const _actorSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#actor")),
    /**
     * Dropped unless it is an https: URL.
     */
    "avatarImage": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    /**
     * @maxLength 300
     */
    "did": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.didString(),
      [/*#__PURE__*/ v.stringLength(0, 300)],
    ),
    /**
     * As the app gives it. It is not verified.
     * @maxLength 253
     */
    "handle": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(0, 253)],
    )),
    /**
     * Dropped unless it is an http: or https: URL.
     */
    "url": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
  },
);
const _categorySchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#category")),
    "description": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    "id": /*#__PURE__*/ v.string(),
    /**
     * The route that the caller has set, or app.
     */
    "route": /*#__PURE__*/ v.string(),
    "title": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
  },
);
const _categoryInputSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#categoryInput")),
    /**
     * @maxLength 200
     */
    "description": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(0, 200)],
    )),
    /**
     * @minLength 1
     * @maxLength 64
     */
    "id": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(1, 64)],
    ),
    /**
     * inbox, or kinds of target (push, telegram, email, webhook) and single ones (push:ID) joined by +. off counts as inbox. app takes the category's own route away.
     * @maxLength 512
     */
    "route": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(0, 512)],
    )),
    /**
     * @maxLength 128
     */
    "title": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(0, 128)],
    )),
  },
);
const _categoryRouteSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#categoryRoute")),
    /**
     * @minLength 1
     * @maxLength 64
     */
    "id": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(1, 64)],
    ),
    /**
     * inbox, or kinds of target (push, telegram, email, webhook) and single ones (push:ID) joined by +. off counts as inbox. app takes the category's own route away.
     * @maxLength 512
     */
    "route": /*#__PURE__*/ v.constrain(
      /*#__PURE__*/ v.string(),
      [/*#__PURE__*/ v.stringLength(0, 512)],
    ),
  },
);
const _notificationSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#notification")),
    "body": /*#__PURE__*/ v.string(),
    "category": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
    "createdAt": /*#__PURE__*/ v.datetimeString(),
    /**
     * As send answered.
     */
    "delivered": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.integer()),
    "id": /*#__PURE__*/ v.string(),
    "read": /*#__PURE__*/ v.boolean(),
    "title": /*#__PURE__*/ v.string(),
    "uri": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
  },
);
const _targetSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("pub.atmo.notify.defs#target")),
    "id": /*#__PURE__*/ v.string(),
    /**
     * Never an address.
     */
    "label": /*#__PURE__*/ v.string(),
    "type": /*#__PURE__*/ v.string<"email" | "push" | "telegram" | "webhook" | (string & {})>(),
  },
);
type actor$schematype = typeof _actorSchema;
type category$schematype = typeof _categorySchema;
type categoryInput$schematype = typeof _categoryInputSchema;
type categoryRoute$schematype = typeof _categoryRouteSchema;
type notification$schematype = typeof _notificationSchema;
type target$schematype = typeof _targetSchema;

export interface actorSchema extends actor$schematype {}

export interface categorySchema extends category$schematype {}

export interface categoryInputSchema extends categoryInput$schematype {}

export interface categoryRouteSchema extends categoryRoute$schematype {}

export interface notificationSchema extends notification$schematype {}

export interface targetSchema extends target$schematype {}
export const actorSchema = _actorSchema as actorSchema;
export const categorySchema = _categorySchema as categorySchema;
export const categoryInputSchema = _categoryInputSchema as categoryInputSchema;
export const categoryRouteSchema = _categoryRouteSchema as categoryRouteSchema;
export const notificationSchema = _notificationSchema as notificationSchema;
export const targetSchema = _targetSchema as targetSchema;

export interface Actor extends v.InferInput<typeof actorSchema> {}

export interface Category extends v.InferInput<typeof categorySchema> {}

export interface CategoryInput extends v.InferInput<typeof categoryInputSchema> {}

export interface CategoryRoute extends v.InferInput<typeof categoryRouteSchema> {}

export interface Notification extends v.InferInput<typeof notificationSchema> {}

export interface Target extends v.InferInput<typeof targetSchema> {}
