// The SDK's hand-written types against those generated from the lexicons. The compiler does the comparing.
import assert from "node:assert/strict";
import type { InferOutput } from "@atcute/lexicons";
import type * as Lexicon from "../../src/lexicons/index.ts";
import type { PushatRequester as App, PushatRequesterClient as Client } from "../../src/sdk/mod.ts";

/** The literal members of a string type, without `string` itself or patterns such as `did:${string}`. */
type Literals<T> = T extends string ? (Record<never, never> extends Record<T, 1> ? never : T) : never;

/** A type as JSON sees it: formats are strings, known values are all there is, and `$type` is gone. */
type Plain<T> = [T] extends [string] ? ([Literals<T>] extends [never] ? string : Literals<T>)
  : [T] extends [boolean] ? boolean
  : [T] extends [readonly (infer Item)[]] ? Plain<Item>[]
  : [T] extends [object] ? { [Key in keyof T as Exclude<Key, "$type">]: Plain<Exclude<T[Key], undefined>> }
  : T;

type Same<A, B> = (<T>() => T extends Plain<A> ? 1 : 2) extends (<T>() => T extends Plain<B> ? 1 : 2) ? true : false;
type Holds<T extends true> = T;
type Data<Method extends (...args: never[]) => Promise<{ data: unknown }>> = Awaited<ReturnType<Method>>["data"];
type Input<Method extends (...args: never[]) => unknown> = NonNullable<Parameters<Method>[0]>;
type Permission = Lexicon.PubAtmoNotifyRequestPermission.$input;

export type Agreements = [
  Holds<Same<Input<App["send"]>, Lexicon.DevTocsinSend.$input>>,
  Holds<Same<Data<App["send"]>, Lexicon.DevTocsinSend.$output>>,
  Holds<Same<{ id: Input<App["getDelivery"]> }, Lexicon.DevTocsinGetDelivery.$params>>,
  Holds<Same<Data<App["getDelivery"]>, Lexicon.DevTocsinGetDelivery.$output>>,
  Holds<Same<{ id: Input<App["cancel"]> }, Lexicon.DevTocsinCancel.$input>>,
  Holds<Same<Data<App["cancel"]>, Lexicon.DevTocsinCancel.$output>>,
  Holds<Same<Input<App["broadcast"]>, Lexicon.DevTocsinBroadcast.$input>>,
  Holds<Same<Data<App["broadcast"]>, Lexicon.DevTocsinBroadcast.$output>>,
  Holds<Same<{ id: Input<App["getBroadcast"]> }, Lexicon.DevTocsinGetBroadcast.$params>>,
  Holds<Same<Data<App["getBroadcast"]>, Lexicon.DevTocsinGetBroadcast.$output>>,
  Holds<Same<{ id: Input<App["cancelBroadcast"]> }, Lexicon.DevTocsinCancelBroadcast.$input>>,
  Holds<Same<Data<App["cancelBroadcast"]>, Lexicon.DevTocsinCancelBroadcast.$output>>,
  Holds<Same<Input<App["listRecipients"]>, Partial<Lexicon.DevTocsinListRecipients.$params>>>,
  Holds<Same<Data<App["listRecipients"]>, Lexicon.DevTocsinListRecipients.$output>>,
  Holds<Same<Input<App["sendAtmo"]>, Lexicon.PubAtmoNotifySend.$input>>,
  Holds<Same<Data<App["sendAtmo"]>, Lexicon.PubAtmoNotifySend.$output>>,
  Holds<Same<Input<Client["requestPermission"]>, Omit<Permission, "senderDid">>>,
  Holds<Same<Data<Client["requestPermission"]>, Lexicon.PubAtmoNotifyRequestPermission.$output>>,
  Holds<Same<Parameters<App["push"]>[1], InferOutput<Lexicon.WinTomoXPushatDefs.notifyBodySchema>>>,

  // @ts-expect-error: a missing optional field has to show.
  Holds<Same<Omit<Input<App["send"]>, "ttl">, Lexicon.DevTocsinSend.$input>>,
  // @ts-expect-error: so has a field that is optional on one side only.
  Holds<Same<Partial<Data<App["cancel"]>>, Lexicon.DevTocsinCancel.$output>>,
  // @ts-expect-error: so has a missing known value.
  Holds<Same<{ state: "queued" }, Lexicon.DevTocsinCancel.$output>>,
  // @ts-expect-error: so has a difference deep inside.
  Holds<Same<{ a: { b: string; c?: string }[] }, { a: { b: string }[] }>>,
];

Deno.test("the SDK's types agree with the lexicons", async () => {
  const { code, stderr } = await new Deno.Command(Deno.execPath(), { args: ["check", "--quiet", import.meta.url] })
    .output();
  assert.equal(code, 0, new TextDecoder().decode(stderr));
});
