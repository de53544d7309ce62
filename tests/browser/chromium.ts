import puppeteer from "puppeteer-core";
import { chromiumPath } from "../support/setup.ts";

/** Launches headless Chromium. It can resolve no name but loopback's, so it calls nobody else. */
export function launchChromium() {
  return puppeteer.launch({
    executablePath: chromiumPath(),
    timeout: 120_000,
    args: [
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
      "--no-proxy-server",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      "--disable-gpu",
      // Chromium refuses to start as root with its sandbox on.
      ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    ],
  });
}
