import assert from "node:assert/strict";
import { PushatRequesterClient } from "../../src/sdk/mod.ts";
import { shownNotifications } from "../support/firefox.ts";
import {
  APP,
  assertAccessible,
  eventually,
  flip,
  press,
  see,
  signIn,
  startStage,
  takeNotification,
  turnOn,
} from "./stage.ts";

/** A test cannot click a notification, so the built worker runs in the tab, with its cookies. Gives what it opened. */
async function click({ page, server }, { data }, action = "") {
  const worker = await (await fetch(`${server.url}/sw.js`)).text();
  return await page.evaluate(`(async () => {
    const [listeners, work, opened] = [{}, [], []];
    const self = {
      location,
      addEventListener: (name, listener) => listeners[name] = listener,
      clients: { matchAll: () => [], openWindow: (url) => opened.push(url) },
    };
    ${worker}
    const event = { ...${JSON.stringify({ action })}, notification: { data: ${JSON.stringify(data)}, close() {} } };
    listeners.notificationclick({ ...event, waitUntil: (promise) => work.push(promise) });
    await Promise.all(work);
    return opened;
  })()`);
}

async function signOutKeepingPush(page) {
  await press(page, "Sign out");
  await flip(page, "Stop notifications in this browser");
  await press(page, "Sign out");
}

Deno.test("A notification has a proxied icon, is read when opened, mutes its app, and says whose it is", async () => {
  await using stage = await startStage();
  const { page, server, hosts, callAs } = stage;
  const png = await Deno.readFile(new URL("../../static/icons/192.png", import.meta.url));
  hosts.respond(({ path }) => path === "/i.png" ? new Response(png) : undefined);
  const { person, app } = await stage.begin();
  await turnOn(page);
  const isMuted = async (whose) => (await callAs(whose, "dev.tocsin.listApps")).apps[0].muted;

  await app.push(person.did, { title: "Hi", body: "One", icon: "https://app.example/i.png" });
  const first = await takeNotification(page);
  assert.equal(first.body, "One");
  assert.ok(first.icon.startsWith(`${server.url}/picture?`), first.icon);
  // Firefox itself asks for it, and the proxy does not take that for another site's request.
  await eventually(() => assert.ok(hosts.requests.some(({ path }) => path === "/i.png")));

  // With no page open, only the worker can have marked it.
  await page.goto(`${server.url}/privacy`);
  assert.deepEqual(await click(stage, first), [`${server.url}/`]);
  assert.equal((await callAs(person, "dev.tocsin.getUnreadCount")).unread, 0);
  assert.deepEqual([await click(stage, first, "mute"), await isMuted(person)], [[], true]);
  await callAs(person, "dev.tocsin.muteSender", { sender: APP, muted: false });

  const other = await stage.createPerson();
  await new PushatRequesterClient(other, APP).allow();
  await page.goto(server.url);
  await signOutKeepingPush(page);
  await signIn(page, other);
  await turnOn(page);
  await app.send({ recipients: [person.did, other.did], notification: { title: "Hi", body: "Two", tag: "same" } });
  const expected = [person, other].map(({ handle }) => `For ${handle}\nTwo`).sort();
  const [second] = await eventually(async () => {
    const shown = await shownNotifications(page);
    assert.deepEqual(shown.map(({ body }) => body).sort(), expected);
    return shown.filter(({ data }) => data.recipient === person.did);
  });

  const [link] = await click(stage, second, "mute");
  await page.goto(link);
  await see(page, "#unfinished-mute", `was for ${person.handle}`);
  assert.deepEqual([await isMuted(person), await isMuted(other)], [false, false]);
  await signOutKeepingPush(page);
  await signIn(page, person);
  await see(page, "#unfinished-mute", "has not been muted yet");
  await assertAccessible(page);
  await press(page, "Mute app.example now");
  await see(page, "#unfinished-mute", "app.example is muted");
  assert.equal(await isMuted(person), true);
});
