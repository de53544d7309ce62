import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as PubAtmoNotifyDefs from "./defs.ts";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.listNotifications",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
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
           * @minimum 1
           * @maximum 100
           * @default 50
           */
          "limit": /*#__PURE__*/ v.optional(
            /*#__PURE__*/ v.constrain(
              /*#__PURE__*/ v.integer(),
              [/*#__PURE__*/ v.integerRange(1, 100)],
            ),
            50,
          ),
          /**
           * A service JWT of the person, for this server and this method.
           * @maxLength 8192
           */
          "userToken": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(0, 8192)],
          ),
        },
      ),
    },
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * Present when there may be another page.
           */
          "cursor": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          get "notifications"() {
            return /*#__PURE__*/ v.array(PubAtmoNotifyDefs.notificationSchema);
          },
        },
      ),
    },
  },
);
type main$schematype = typeof _mainSchema;

export interface mainSchema extends main$schematype {}
export const mainSchema = _mainSchema as mainSchema;

export interface $params {}

export interface $input extends v.InferXRPCBodyInput<mainSchema["input"]> {}

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCProcedures {
    "pub.atmo.notify.listNotifications": mainSchema;
  }
}
