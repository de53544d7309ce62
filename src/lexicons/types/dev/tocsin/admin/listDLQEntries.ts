import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinAdminDefs from "./defs.ts";

const _causeSchema = /*#__PURE__*/ v.object({
  "$type": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.literal("dev.tocsin.admin.listDLQEntries#cause")),
  "count": /*#__PURE__*/ v.integer(),
  "error": /*#__PURE__*/ v.string(),
  "lastFailedAt": /*#__PURE__*/ v.datetimeString(),
  "reason": /*#__PURE__*/ v.string(),
});
const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.admin.listDLQEntries",
  {
    "params": /*#__PURE__*/ v.object(
      {
        /**
         * The cursor of the previous page.
         * @maxLength 512
         */
        "cursor": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
          /*#__PURE__*/ v.string(),
          [/*#__PURE__*/ v.stringLength(0, 512)],
        )),
        /**
         * Only this kind of error.
         * @maxLength 64
         */
        "error": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
          /*#__PURE__*/ v.string(),
          [/*#__PURE__*/ v.stringLength(0, 64)],
        )),
        /**
         * Entries per page.
         * @minimum 1
         * @maximum 100
         * @default 25
         */
        "limit": /*#__PURE__*/ v.optional(
          /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.integer(),
            [/*#__PURE__*/ v.integerRange(1, 100)],
          ),
          25,
        ),
      },
    ),
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * The newest 100 that match, whatever the page, counted by error and reason. Commonest first.
           */
          get "causes"() {
            return /*#__PURE__*/ v.optional(/*#__PURE__*/ v.array(causeSchema));
          },
          /**
           * Present when there may be another page.
           */
          "cursor": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          get "entries"() {
            return /*#__PURE__*/ v.array(DevTocsinAdminDefs.deadLetterSchema);
          },
        },
      ),
    },
  },
);
type cause$schematype = typeof _causeSchema;
type main$schematype = typeof _mainSchema;

export interface causeSchema extends cause$schematype {}

export interface mainSchema extends main$schematype {}
export const causeSchema = _causeSchema as causeSchema;
export const mainSchema = _mainSchema as mainSchema;

export interface Cause extends v.InferInput<typeof causeSchema> {}

export interface $params extends v.InferInput<mainSchema["params"]> {}

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCQueries {
    "dev.tocsin.admin.listDLQEntries": mainSchema;
  }
}
