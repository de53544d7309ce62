import assert from "node:assert/strict";
import { signInAtPds } from "../support/firefox.ts";
import { assertAccessible, enterHandle, eventually, flip, loaded, press, see, shareStage, visit } from "./stage.ts";

const startStage = shareStage();

/** Runs `script` ahead of the server's own pages, and not the PDS's. */
function beforeEachPage({ page, server }, script, ...args) {
  const source = `if (location.origin === "${server.url}") (${script})(...${JSON.stringify(args)})`;
  return page.evaluateOnNewDocument(new Function(source));
}

function speak(languages) {
  Object.defineProperty(navigator, "languages", { value: languages ?? undefined, configurable: true });
  Object.defineProperty(navigator, "language", { value: languages?.[0], configurable: true });
}

Deno.test("The page and the dashboard start in any language that a browser may name", async () => {
  await using stage = await startStage();
  const { page, server } = stage;
  const english = [["nl-NL", "en-US;q=0.5"], ["nl-NL,en-US;q=0.5"], ["en-US@posix"], ["C"], ["en-"], [""], [], null];
  for (const [languages, label] of [...english.map((each) => [each, "Sign in"]), [["C", "JA_jp.UTF-8"], "ログイン"]]) {
    const { identifier } = await beforeEachPage(stage, speak, languages);
    await page.goto(server.url);
    await see(page, "form", label);
    await page.goto(`${server.url}/admin`);
    await see(page, "form", "Sign in");
    await page.removeScriptToEvaluateOnNewDocument(identifier);
  }
});

for (const timeZone of ["Etc/Unknown", null, "Mars/Known_Only_Here"]) {
  Deno.test(`Where the browser's time zone is ${timeZone}, quiet hours ask for one`, async () => {
    await using stage = await startStage();
    const { page } = stage;
    await beforeEachPage(stage, (timeZone) => {
      const { DateTimeFormat } = Intl;
      DateTimeFormat.prototype.resolvedOptions = () => ({ timeZone: timeZone ?? undefined });
      Intl.DateTimeFormat = function (locale, options) {
        return new DateTimeFormat(locale, options?.timeZone?.startsWith("Mars/") ? {} : options);
      };
    }, timeZone);
    const { person } = await stage.begin("/#settings");
    await flip(page, "Pause notifications every day");
    await see(page, "#quiet-hours [role=alert]", "Choose your time zone");
    await assertAccessible(page);
    await page.select("#quiet-timeZone", "Asia/Tokyo");
    await press(page, "Save");
    await see(page, "#quiet-hours", "from 22:00 until 07:00 (Asia/Tokyo)");
    assert.equal(await page.$("#quiet-hours [role=alert]"), null);
    const { preferences } = await stage.callAs(person, "dev.tocsin.getPreferences");
    assert.equal(preferences.quietHours.timeZone, "Asia/Tokyo");
  });
}

Deno.test("Junk in storage and missing APIs stop neither the sign-in nor any view", async () => {
  await using stage = await startStage();
  const { page, server } = stage;
  await page.goto(`${server.url}/icon.svg`);
  await page.evaluate(async () => {
    localStorage["tocsin-language"] = "constructor";
    localStorage["atcute-oauth:sessions"] = '{"did:plc:a":{"value":{},"expiresAt":null}}';
    localStorage["atcute-oauth:states"] = "{cut off";
    localStorage["atcute-oauth:dpopNonces"] = "7";
    const notes = await caches.open("tocsin-notes");
    for (const name of ["subscription", "devices", "clicked"]) await notes.put(`/notes/${name}`, new Response("7"));
  });
  await beforeEachPage(stage, () => {
    if (location.hash.includes("state=")) sessionStorage["tocsin-left-from"] = "@junk";
    delete URL.canParse;
    delete Intl.supportedValuesOf;
    delete AbortSignal.timeout;
    delete Navigator.prototype.locks;
    delete globalThis.BroadcastChannel;
  });
  const { person, app } = await stage.begin();
  await stage.callAs(person, "win.tomo-x.pushat.addDevice", { token: stage.push.subscribe().token, name: "Phone" });
  await app.push(person.did, { title: "Linked", body: "", link: "https://app.example/1" });
  await page.waitForSelector('a[href="https://app.example/1"]');
  for (const view of ["apps", "devices", "settings"]) await visit(page, view);
  await flip(page, "Pause notifications every day");
  await see(page, "#quiet-hours", "from 22:00 until 07:00");
  assert.equal(await page.$("[role=alert]"), null);
});

Deno.test("Storage that is shut or absent is explained", async () => {
  await using stage = await startStage();
  for (const throws of [true, false]) {
    const { identifier } = await beforeEachPage(stage, (throws) => {
      const get = () => {
        if (throws) throw new DOMException("The operation is insecure.", "SecurityError");
        return null;
      };
      Object.defineProperty(globalThis, "localStorage", { get });
    }, throws);
    for (const path of ["/", "/admin"]) {
      await stage.page.goto(stage.server.url + path);
      await see(stage.page, "[role=alert]", "Allow cookies and site data");
    }
    await stage.page.removeScriptToEvaluateOnNewDocument(identifier);
  }
});

Deno.test("A malformed address gets a view, on the page and on the dashboard", async () => {
  await using stage = await startStage();
  const { page, server } = stage;
  const { person } = await stage.begin();
  const { store, roles } = server.app.services;
  await store.transact((tx) => roles.set(tx, { did: person.did, role: "viewer", held: true }));
  await beforeEachPage(stage, speak, ["en-US@posix"]);
  await beforeEachPage(stage, () => delete URLSearchParams.prototype.size);
  async function assertShows(path) {
    await page.goto("about:blank");
    await page.goto(server.url + path);
    await page.waitForSelector("h1:not(.visually-hidden)");
    await loaded(page);
    assert.doesNotMatch(await page.$eval("#app", ({ innerText }) => innerText), /cannot be shown/, path);
  }
  for (const path of ["/?%#%E0%A4%A", "/#state=%", "/allow?app=%&return=http://["]) await assertShows(path);

  await page.goto(`${server.url}/admin`);
  await enterHandle(page, person.handle);
  await signInAtPds(page, person);
  await page.locator("[name=period]").fill("168");
  await see(page, "#traffic", "Last 7 days");
  for (const view of ["%", "overview", "dead-letters", "senders", "users", "audit"]) {
    await assertShows(`/admin#${view}?did=%&hours=NaN&service=__proto__&status=constructor&error=%00&actor=%`);
  }
});

Deno.test("A script that cannot start, or a view that throws, leaves a message in place of a blank page", async () => {
  await using stage = await startStage();
  const { page, server } = stage;
  const isShown = () =>
    page.$eval("#not-started", (it) => it.checkVisibility({ visibilityProperty: true }) && it.offsetTop < innerHeight);
  const { identifier } = await beforeEachPage(stage, () => delete globalThis.Intl);
  for (const path of ["/", "/admin"]) {
    await page.goto(server.url + path);
    await eventually(async () => assert.ok(await isShown()));
  }
  await page.removeScriptToEvaluateOnNewDocument(identifier);

  await beforeEachPage(stage, () => {
    const create = document.createElementNS.bind(document);
    document.createElementNS = (space, name, ...rest) => {
      if (name === "form" && location.hash) throw new RangeError("No forms here");
      return create(space, name, ...rest);
    };
  });
  for (const path of ["/", "/admin"]) {
    await page.goto(`${server.url}${path}#broken`);
    await see(page, "[role=alert]", "This page cannot be shown");
    await assertAccessible(page);
    await press(page, "Try again");
    await see(page, "form", "Sign in");
    assert.equal(await isShown(), false);
  }
});
