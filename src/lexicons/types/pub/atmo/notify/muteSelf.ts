import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.muteSelf",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          "muted": /*#__PURE__*/ v.boolean(),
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
      "schema": /*#__PURE__*/ v.object({ "ok": /*#__PURE__*/ v.boolean() }),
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
    "pub.atmo.notify.muteSelf": mainSchema;
  }
}
