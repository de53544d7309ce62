import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as PubAtmoNotifyDefs from "./defs.ts";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.setCategories",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * @maxLength 500
           */
          get "categories"() {
            return /*#__PURE__*/ v.constrain(
              /*#__PURE__*/ v.array(PubAtmoNotifyDefs.categoryInputSchema),
              [/*#__PURE__*/ v.arrayLength(0, 500)],
            );
          },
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
    "pub.atmo.notify.setCategories": mainSchema;
  }
}
