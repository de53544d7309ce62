import { t } from "./strings/mod.ts";

// The first match wins, so order matters: Edge's user agent also says Chrome, and Chrome's also says AppleWebKit.
const BROWSERS = {
  Edge: /Edg/,
  Opera: /OPR/,
  Samsung: /SamsungBrowser/,
  Firefox: /Firefox/,
  Chrome: /Chrome/,
  Safari: /AppleWebKit/,
};
const SYSTEMS = {
  iPhone: /iPhone/,
  iPad: /iPad/,
  Android: /Android/,
  Chromebook: /CrOS/,
  Windows: /Windows/,
  Mac: /Macintosh/,
  Linux: /Linux/,
};

/** What to call this browser in a list, such as "Firefox on Linux". */
export function nameThisBrowser(): string {
  const [browser, system] = [BROWSERS, SYSTEMS].map((patterns) =>
    Object.entries(patterns).find(([, pattern]) => pattern.test(navigator.userAgent))?.[0]
  );
  return browser && system ? t.devices.defaultName(browser, system) : browser ?? system ?? t.devices.unknownName;
}
