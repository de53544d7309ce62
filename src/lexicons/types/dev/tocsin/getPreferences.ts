import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinDefs from "./defs.ts";

const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.getPreferences",
  {
    "params": null,
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * While quiet hours are off, what they last were.
           */
          get "formerQuietHours"() {
            return /*#__PURE__*/ v.optional(DevTocsinDefs.quietHoursSchema);
          },
          get "preferences"() {
            return DevTocsinDefs.preferencesSchema;
          },
          /**
           * When the pause and the quiet hours that hold notifications back now are both over.
           */
          "silentUntil": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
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
    "dev.tocsin.getPreferences": mainSchema;
  }
}
