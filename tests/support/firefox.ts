// Headless Firefox with real Web Push.
import puppeteer from "puppeteer-core";
import { firefoxPath } from "./setup.ts";

/**
 * Launches Firefox on the push service at `pushSocketUrl`, with notifications allowed. It reaches loopback only.
 * `tunnel` takes over its connections to the proxy, and may answer with any certificate.
 */
export async function launchFirefox({ pushSocketUrl, prefs = {}, tunnel = undefined }) {
  // Firefox sends everything but loopback to its proxy, which by default passes nothing on.
  const proxy = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const refusing = (async () => {
    for await (const connection of proxy) tunnel ? tunnel(connection) : connection.close();
  })();

  try {
    const browser = await puppeteer.launch({
      browser: "firefox",
      executablePath: firefoxPath(),
      timeout: 120_000,
      acceptInsecureCerts: Boolean(tunnel),
      extraPrefsFirefox: {
        "dom.push.serverURL": pushSocketUrl,
        "dom.push.testing.allowInsecureServerURL": true,
        "dom.push.connection.enabled": true,
        "dom.push.retryBaseInterval": 100,
        // Firefox otherwise ends a subscription after a few pushes to a site with no tab open.
        "dom.push.maxQuotaPerSubscription": 1000,
        "permissions.default.desktop-notification": 1,
        "alerts.useSystemBackend": false,
        "intl.accept_languages": "en",
        "network.proxy.type": 1,
        "network.proxy.http": "127.0.0.1",
        "network.proxy.http_port": proxy.addr.port,
        "network.proxy.ssl": "127.0.0.1",
        "network.proxy.ssl_port": proxy.addr.port,
        "network.proxy.failover_direct": false,
        "network.proxy.allow_bypass": false,
        "network.dns.disabled": true,
        "network.trr.mode": 5,
        ...prefs,
      },
    });
    browser.process().once("exit", () => proxy.close());
    return browser;
  } catch (error) {
    proxy.close();
    await refusing;
    throw error;
  }
}

/** The notifications that the page's service worker is showing now. */
export function shownNotifications(page) {
  return page.evaluate(async () => {
    const registration = await navigator.serviceWorker.getRegistration();
    const notifications = await registration?.getNotifications() ?? [];
    return notifications.map(({ title, body, tag, icon, lang, data }) => ({ title, body, tag, icon, lang, data }));
  });
}

/** Signs in and consents at the reference PDS, once a client has sent the page there for this account. */
export async function signInAtPds(page, { password }) {
  await page.waitForSelector("input[name=password]");
  const pdsOrigin = await page.evaluate(() => location.origin);
  await page.type("input[name=password]", password);
  await page.keyboard.press("Enter");
  await page.locator("button[type=submit]::-p-text(Authorize)").click();
  await page.waitForFunction((origin) => location.origin !== origin, {}, pdsOrigin);
}
