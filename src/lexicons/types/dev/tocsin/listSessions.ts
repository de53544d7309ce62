import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinDefs from "./defs.ts";

const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.listSessions",
  {
    "params": null,
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          get "sessions"() {
            return /*#__PURE__*/ v.array(DevTocsinDefs.sessionSchema);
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

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCQueries {
    "dev.tocsin.listSessions": mainSchema;
  }
}
