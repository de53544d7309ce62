import assert from "node:assert/strict";
import { checkReturn, withAnswer } from "../../src/web/page/allow_link.ts";

Deno.test("An allow link returns to https on the app's did:web host or verified handle", () => {
  const url = "https://app.example/done?x=1#y";
  assert.equal(checkReturn({ did: "did:web:app.example" }, url), url);
  assert.equal(checkReturn({ did: "did:plc:abc", handle: "app.example" }, "https://APP.example:443/done?x=1#y"), url);
  assert.equal(checkReturn({ did: "did:plc:abc" }, url), undefined);
});

Deno.test("The answer joins the query, in place of an earlier one, and the rest stays as it was", () => {
  assert.equal(withAnswer("https://app.example/", "allowed"), "https://app.example/?tocsin=allowed");
  assert.equal(
    withAnswer("https://app.example/?tocsin=allowed&q=a%20b&flag#top", "declined"),
    "https://app.example/?q=a%20b&flag&tocsin=declined#top",
  );
});

Deno.test("An allow link returns nowhere else", () => {
  for (
    const url of [
      "http://app.example/",
      "https://other.example/",
      "https://app.example.other.example/",
      "https://sub.app.example/",
      "https://app.example:8443/",
      "https://app.example@other.example/",
      "https://name@app.example/",
      "https://other.example\\@app.example/",
      "javascript://app.example/%0Aalert(1)",
      "//app.example/",
      "/",
    ]
  ) assert.equal(checkReturn({ did: "did:web:app.example", handle: "app.example" }, url), undefined, url);
});
