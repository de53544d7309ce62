import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "dev.tocsin.setRoute",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * Needs a sender.
           * @maxLength 128
           */
          "category": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(0, 128)],
          )),
          /**
           * inbox, or kinds of target (push, telegram, email, webhook) and single ones (push:ID) joined by +. off counts as inbox. default takes an account's or app's route away, and app a category's.
           * @maxLength 512
           */
          "route": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(0, 512)],
          ),
          /**
           * Without it, the route is the account's.
           * @maxLength 300
           */
          "sender": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.didString(),
            [/*#__PURE__*/ v.stringLength(0, 300)],
          )),
        },
      ),
    },
    "output": { "type": "lex", "schema": /*#__PURE__*/ v.object({}) },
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
    "dev.tocsin.setRoute": mainSchema;
  }
}
