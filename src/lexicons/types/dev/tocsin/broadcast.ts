import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as DevTocsinSend from "./send.ts";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "dev.tocsin.broadcast",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * When to begin, with a zone, at most 30 days ahead. It goes to those who allow the caller then.
           */
          "deliverAt": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.datetimeString()),
          /**
           * For 24 hours, a request with this key counts as a repeat, however it is signed. With another body it is an error.
           * @minLength 1
           * @maxLength 128
           */
          "idempotencyKey": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(1, 128)],
          )),
          get "notification"() {
            return DevTocsinSend.notificationSchema;
          },
          /**
           * Only to people whose allow record has this in the list config.topics.
           * @minLength 1
           * @maxLength 128
           */
          "topic": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(1, 128)],
          )),
          /**
           * Seconds from when it is due until it is no longer worth pushing. The default is a day.
           * @minimum 1
           * @maximum 2419200
           */
          "ttl": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.integer(),
            [/*#__PURE__*/ v.integerRange(1, 2419200)],
          )),
          /**
           * How soon a sleeping device is woken. The default is normal.
           */
          "urgency": /*#__PURE__*/ v.optional(
            /*#__PURE__*/ v.string<"high" | "low" | "normal" | "very-low" | (string & {})>(),
          ),
        },
      ),
    },
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object({ "id": /*#__PURE__*/ v.string() }),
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
    "dev.tocsin.broadcast": mainSchema;
  }
}
