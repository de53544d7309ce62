import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _checkSchema = /*#__PURE__*/ v.object({
  "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.getSystemHealth#check")),
  "detail": /*#__PURE__*/ v.string(),
  "name": /*#__PURE__*/ v.string<"database" | "outbox" | "pds" | "pushes" | "stream" | (string & {})>(),
  "ok": /*#__PURE__*/ v.boolean(),
});
const _instanceSchema = /*#__PURE__*/ v.object(
  {
    "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.getSystemHealth#instance")),
    /**
     * The worst of the last minute.
     */
    "eventLoopLagMs": /*#__PURE__*/ v.integer(),
    "heapUsedBytes": /*#__PURE__*/ v.integer(),
    "id": /*#__PURE__*/ v.string(),
    "rssBytes": /*#__PURE__*/ v.integer(),
    "uptimeSeconds": /*#__PURE__*/ v.integer(),
    "version": /*#__PURE__*/ v.string(),
  },
);
const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.admin.getSystemHealth",
  {
    "params": null,
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          get "checks"() {
            return /*#__PURE__*/ v.array(checkSchema);
          },
          get "instance"() {
            return instanceSchema;
          },
          "status": /*#__PURE__*/ v.string<"degraded" | "ok" | (string & {})>(),
          /**
           * What an operator should know about the settings, in English.
           */
          "warnings": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.array(/*#__PURE__*/ v.string())),
        },
      ),
    },
  },
);
type check$schematype = typeof _checkSchema;
type instance$schematype = typeof _instanceSchema;
type main$schematype = typeof _mainSchema;

export interface checkSchema extends check$schematype {}

export interface instanceSchema extends instance$schematype {}

export interface mainSchema extends main$schematype {}
export const checkSchema = _checkSchema as checkSchema;
export const instanceSchema = _instanceSchema as instanceSchema;
export const mainSchema = _mainSchema as mainSchema;

export interface Check extends v.InferInput<typeof checkSchema> {}

export interface Instance extends v.InferInput<typeof instanceSchema> {}

export interface $params {}

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCQueries {
    "dev.tocsin.admin.getSystemHealth": mainSchema;
  }
}
