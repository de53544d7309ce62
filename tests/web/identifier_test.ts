import assert from "node:assert/strict";
import { parseIdentifier } from "../../src/web/shared/sign_in/identifier.ts";

Deno.test("A handle is found however it was typed or pasted", () => {
  for (
    const typed of [
      "alice.test",
      " @Alice.Test ",
      "\u202a@alice.test\u202c",
      "＠ａｌｉｃｅ．ｔｅｓｔ",
      "https://alice.test/",
      "at://alice.test",
      "https://bsky.app/profile/alice.test/post/3k?x=1",
    ]
  ) assert.equal(parseIdentifier(typed), "alice.test", typed);
});

Deno.test("A DID is kept as it is", () => {
  assert.equal(parseIdentifier("did:web:localhost%3A8000"), "did:web:localhost%3A8000");
  assert.equal(parseIdentifier("bsky.app/profile/did:plc:abc234"), "did:plc:abc234");
});

Deno.test("Text that names no account gives nothing", () => {
  for (const typed of ["", "@", "alice", "alice@mail.test", "alice..test", "did:", "https://bsky.app/search"]) {
    assert.equal(parseIdentifier(typed), undefined, typed);
  }
});
