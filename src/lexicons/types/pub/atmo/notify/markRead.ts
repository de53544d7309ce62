import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.markRead",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * Without it, all of them.
           * @maxLength 1000
           */
          "ids": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.array(/*#__PURE__*/ v.constrain(
              /*#__PURE__*/ v.string(),
              [/*#__PURE__*/ v.stringLength(0, 128)],
            )),
            [/*#__PURE__*/ v.arrayLength(0, 1000)],
          )),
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
           * How many were unread.
           */
          "marked": /*#__PURE__*/ v.integer(),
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
    "pub.atmo.notify.markRead": mainSchema;
  }
}
