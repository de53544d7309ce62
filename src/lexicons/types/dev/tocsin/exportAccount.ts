import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinDefs from "./defs.ts";
import * as DevTocsinListRequests from "./listRequests.ts";

const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.exportAccount",
  {
    "params": null,
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          get "apps"() {
            return /*#__PURE__*/ v.array(DevTocsinDefs.appSchema);
          },
          get "devices"() {
            return /*#__PURE__*/ v.array(DevTocsinDefs.deviceSchema);
          },
          /**
           * @maxLength 300
           */
          "did": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.didString(),
            [/*#__PURE__*/ v.stringLength(0, 300)],
          ),
          "exportedAt": /*#__PURE__*/ v.datetimeString(),
          get "notifications"() {
            return /*#__PURE__*/ v.array(DevTocsinDefs.notificationSchema);
          },
          get "preferences"() {
            return DevTocsinDefs.preferencesSchema;
          },
          get "requests"() {
            return /*#__PURE__*/ v.array(DevTocsinListRequests.requestSchema);
          },
          get "sessions"() {
            return /*#__PURE__*/ v.optional(/*#__PURE__*/ v.array(DevTocsinDefs.sessionSchema));
          },
          get "targets"() {
            return /*#__PURE__*/ v.optional(/*#__PURE__*/ v.array(DevTocsinDefs.targetSchema));
          },
          get "telegram"() {
            return /*#__PURE__*/ v.optional(DevTocsinDefs.telegramSchema);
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
    "dev.tocsin.exportAccount": mainSchema;
  }
}
