import type {} from "@atcute/lexicons";
import * as v from "@atcute/lexicons/validations";
import type {} from "@atcute/lexicons/ambient";

const _mainSchema = /*#__PURE__*/ v.query(
  "dev.tocsin.resolveIdentity",
  {
    "params": /*#__PURE__*/ v.object(
      {
        /**
         * A handle or a DID.
         * @maxLength 300
         */
        "identifier": /*#__PURE__*/ v.constrain(
          /*#__PURE__*/ v.string(),
          [/*#__PURE__*/ v.stringLength(0, 300)],
        ),
      },
    ),
    "output": {
      "type": "lex",
      "schema": /*#__PURE__*/ v.object(
        {
          /**
           * This server takes no notifications from it.
           */
          "blockedByOperator": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.boolean()),
          /**
           * @maxLength 300
           */
          "did": /*#__PURE__*/ v.constrain(
            /*#__PURE__*/ v.didString(),
            [/*#__PURE__*/ v.stringLength(0, 300)],
          ),
          /**
           * Present when the handle and the DID document point at each other.
           */
          "handle": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
          /**
           * The verified name: the did:web host, else the handle, else the DID.
           */
          "name": /*#__PURE__*/ v.string(),
          /**
           * Where the repository is hosted.
           */
          "pds": /*#__PURE__*/ v.optional(/*#__PURE__*/ v.string()),
        },
      ),
    },
  },
);
type main$schematype = typeof _mainSchema;

export interface mainSchema extends main$schematype {}
export const mainSchema = _mainSchema as mainSchema;

export interface $params extends v.InferInput<mainSchema["params"]> {}

export interface $output extends v.InferXRPCBodyInput<mainSchema["output"]> {}
declare module "@atcute/lexicons/ambient" {
  interface XRPCQueries {
    "dev.tocsin.resolveIdentity": mainSchema;
  }
}
