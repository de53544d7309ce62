// The stage, with an operator and a person whose push service has been refusing.
import assert from "node:assert/strict";
import { addDeadLetter } from "../../src/operations/dead_letters.ts";
import { PushatRequesterClient } from "../../src/sdk/mod.ts";
import { signInAtPds } from "../support/firefox.ts";
import { startReferencePds } from "../support/reference_pds.ts";
import { APP, enterHandle, eventually, loaded, see, startStage } from "./stage.ts";

export const MARKUP = '<img src=x onerror="document.title=1"> & <b>';
export const DEVICE_NAME = "<img src=x> & <b>phone</b>";

/** Starts a stage on which `olga` has `role`, and one notification from `app` to `alice` is a dead letter. */
export async function startAdminStage({ role, ...options } = {}) {
  await using starting = new AsyncDisposableStack();
  // The dashboard counts every account and grant, so it cannot share a PDS with other tests.
  const stage = starting.use(await startStage({ ...options, startPds: startReferencePds }));
  const { services } = stage.server.app;
  const [olga, alice] = [await stage.pds.createAccount("olga"), await stage.pds.createAccount("alice")];
  const setRole = (role, held) =>
    services.store.transact((tx) => services.roles.set(tx, { did: olga.did, role, held }));
  if (role) await setRole(role, true);

  const app = await stage.createApp(APP);
  if (options.env?.SENDER_POLICY === "approved") {
    await stage.callAs(olga, "dev.tocsin.admin.setSenderStatus", { did: APP, status: "approved" });
  }
  const device = stage.push.subscribe();
  await new PushatRequesterClient(alice, APP).allow();
  await stage.callAs(alice, "win.tomo-x.pushat.addDevice", { token: device.token, name: DEVICE_NAME });
  await stage.callAs(alice, "dev.tocsin.syncGrants", {});
  stage.push.respond(() => new Response(null, { status: 403 }));
  await app.push(alice.did, { title: "Second try", body: "" });
  await eventually(() => assert.equal(device.attempts[0]?.status, 403));
  await services.background.idle();
  stage.push.respond(undefined);

  /** Adds a dead letter as a backfill leaves it, whose reason can quote a stranger's PDS. */
  function addFailedSync(reason, failedAt = Date.now()) {
    const letter = { id: services.nextTid(), did: alice.did, error: "SyncFailed", reason, failedAt };
    return services.store.transact((tx) => addDeadLetter(tx, { ...letter, work: { kind: "backfill" } }));
  }

  /** Signs `olga` in at /admin. */
  async function signInAsOlga(hash = "") {
    await stage.page.goto(`${stage.server.url}/admin${hash}`);
    await enterHandle(stage.page, olga.handle);
    await signInAtPds(stage.page, olga);
  }

  starting.move();
  return { ...stage, olga, alice, app, device, setRole, addFailedSync, signInAsOlga };
}

/** Follows the link to a view, and waits until all of it has loaded. */
export async function open(page, title) {
  await page.locator(`nav a::-p-text(${title})`).click();
  await see(page, "h1", title);
  await loaded(page);
}

/** The text of each row's cells in the table of that name. */
export function rowsOf(page, label) {
  return page.$$eval(
    `table[aria-label="${label}"] tbody tr`,
    (rows) => rows.map(({ cells }) => [...cells].map(({ innerText }) => innerText.trim())),
  );
}

/** Waits until one column of a table holds exactly these texts. */
export function seeColumn(page, label, texts, column = 0) {
  return eventually(async () => assert.deepEqual((await rowsOf(page, label)).map((cells) => cells[column]), texts));
}

/** Replaces what is in a field, and submits its form. */
export async function submit(page, name, text) {
  const input = await page.waitForSelector(`input[name=${name}]`);
  await input.evaluate((input) => input.value = "");
  await input.type(text);
  await page.keyboard.press("Enter");
}
