import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.subscriberChanged",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * Of two calls about one person, the one with the later time holds.
           */
          "changedAt": /*#__PURE__*/ v.datetimeString(),
          /**
           * Whether the person now uses the push server and allows the app.
           */
          "enabled": /*#__PURE__*/ v.boolean(),
          "recipient": /*#__PURE__*/ v.didString(),
        },
      ),
    },
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object({
        "ok": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.boolean()),
      }),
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
    "pub.atmo.notify.subscriberChanged": mainSchema;
  }
}
