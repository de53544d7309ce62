import assert from "node:assert/strict";
import { PushatRequesterClient } from "../../../src/sdk/mod.ts";
import { signInAtPds } from "../../support/firefox.ts";
import { olderPdsFolder } from "../../support/setup.ts";
import { APP, assertAccessible, enterHandle, eventually, flip, press, see, signIn } from "../stage.ts";
import { ORIGIN, startHttpsStage } from "./https_stage.ts";

/** Allows app.example on the page, which writes to the PDS. */
async function allow({ page, createApp }, person) {
  await createApp(APP);
  await page.goto(`${ORIGIN}/allow?app=${APP}`);
  await flip(page, "Turn on notifications in this browser");
  await press(page, "Allow");
  await eventually(async () => assert.ok(await new PushatRequesterClient(person, APP).isAllowed()));
}

Deno.test("On https, the current PDS signs in with the narrow scope, and old metadata says how long to wait", async () => {
  const oldScope = "atproto rpc?lxm=dev.tocsin.getMyRoles&aud=did%3Aweb%3Apush.example.edu%23pushat";
  await using stage = await startHttpsStage({
    alter: (metadata) => metadata.client_id.includes("/admin/") ? { ...metadata, scope: oldScope } : metadata,
  });
  const { page } = stage;
  const person = await stage.createPerson();
  await page.goto(ORIGIN);
  await signIn(page, person);
  const [cookie] = (await page.browser().cookies()).filter(({ name }) => name === "__Host-tocsin-page");
  assert.deepEqual([cookie.httpOnly, cookie.secure, cookie.sameSite], [true, true, "Strict"]);
  await allow(stage, person);

  await page.goto(`${ORIGIN}/admin`);
  await enterHandle(page, person.handle);
  await see(page, "[role=alert]", "Wait 10 minutes");
});

Deno.test("On https, the PDS of March 2026 refuses the narrow audience, and signs in with the wide one", async () => {
  await using stage = await startHttpsStage({ release: olderPdsFolder() });
  const { page } = stage;
  const person = await stage.createPerson();
  async function signInWide(path) {
    await page.goto(ORIGIN + path);
    await enterHandle(page, person.handle);
    await signInAtPds(page, person);
    await see(page, "[role=alert]", "cannot limit a sign-in to this site");
    await assertAccessible(page);
    await press(page, "Sign in with the wider permission");
    await signInAtPds(page, person);
  }
  await signInWide("/");
  await see(page, "main", `Signed in as ${person.handle}`);
  await allow(stage, person);

  await signInWide("/admin");
  await see(page, "h1", "This account has no role");
  assert.equal(await page.evaluate(() => localStorage["tocsin-admin:sessions"]), "{}");
});
