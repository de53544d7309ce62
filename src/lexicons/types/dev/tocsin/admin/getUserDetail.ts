import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinAdminDefs from "./defs.ts";
import * as DevTocsinDefs from "../defs.ts";
import * as DevTocsinListGrants from "../listGrants.ts";

const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.admin.getUserDetail",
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
         * @maxLength 300
         */
        "did": /*#__PURE__*/ v.constrain(
          /*#__PURE__*/ v.didString(),
          [/*#__PURE__*/ v.stringLength(0, 300)],
        ),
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
           * Present when the account is not active.
           */
          "accountStatus": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          /**
           * Present when there may be another page.
           */
          "cursor": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          get "devices"() {
            return /*#__PURE__*/ v.array(DevTocsinDefs.deviceSchema);
          },
          /**
           * Paged.
           */
          get "grants"() {
            return /*#__PURE__*/ v.array(DevTocsinListGrants.grantSchema);
          },
          "quietNow": /*#__PURE__*/ v.boolean(),
          "syncedAt": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
          /**
           * Verified targets of every kind, named as apps see them, and without addresses.
           */
          get "targets"() {
            return /*#__PURE__*/ v.optional(/*#__PURE__*/ v.array(DevTocsinDefs.targetSchema));
          },
          get "telegram"() {
            return /*#__PURE__*/ v.optional(DevTocsinDefs.telegramSchema);
          },
          get "user"() {
            return DevTocsinAdminDefs.userSchema;
          },
        },
      ),
    },
  },
);
type main$schematype = typeof _mainSchema;

export interface mainSchema extends main$schematype {}
export const mainSchema = _mainSchema as mainSchema;

export interface $params extends v.InferInput<mainSchema["params"]> {}

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCQueries {
    "dev.tocsin.admin.getUserDetail": mainSchema;
  }
}
