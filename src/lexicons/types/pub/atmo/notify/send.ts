import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";
import * as PubAtmoNotifyDefs from "./defs.ts";

const _mainSchema = /*#__PURE__*/ v.procedure(
  "pub.atmo.notify.send",
  {
    "params": null,
    "input": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * Who caused it. The first 8 that are usable are kept.
           * @maxLength 8
           */
          get "actors"() {
            return /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
              /*#__PURE__*/ v.array(PubAtmoNotifyDefs.actorSchema),
              [/*#__PURE__*/ v.arrayLength(0, 8)],
            ));
          },
          /**
           * Plain text.
           * @maxGraphemes 500
           */
          "body": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringGraphemes(0, 500)],
          ),
          /**
           * People can mute by category.
           * @maxLength 128
           */
          "category": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringLength(0, 128)],
          )),
          /**
           * Shown to the person beside the category. Cut to 200 characters.
           */
          "categoryDescription": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          /**
           * The person to notify.
           */
          "recipient": /*#__PURE__*/ v.didString(),
          /**
           * Notifications with the same key replace each other on screen, but not in the inbox.
           */
          "threadKey": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          /**
           * Shown after the sender's verified name.
           * @maxGraphemes 100
           */
          "title": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.string(),
            [/*#__PURE__*/ v.stringGraphemes(0, 100)],
          ),
          /**
           * Opened on click, if it is an http: or https: URL.
           */
          "uri": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
        },
      ),
    },
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * The kinds of channel that it was queued for. 0 when it went to the inbox only.
           */
          "delivered": /*#__PURE__*/ v.integer(),
          /**
           * Identifies the notification.
           */
          "id": /*#__PURE__*/ v.string(),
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
    "pub.atmo.notify.send": mainSchema;
  }
}
