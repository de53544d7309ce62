import { attempt, recall, remember } from "../browser.ts";
import { en } from "./en.ts";
import { ja } from "./ja.ts";

const TABLES = { en, ja };
const STORAGE_KEY = "tocsin-language";

type Language = keyof typeof TABLES;

// Set by a document that exists in one language only.
const FIXED = document.documentElement.dataset.language;

// Browsers pass on what the system or the person wrote, such as "en-US;q=0.5", "ja_JP.UTF-8" or "C". Intl throws on those.
const WANTED = `${navigator.languages ?? ""},${navigator.language ?? ""}`.split(",").flatMap((text) =>
  attempt(() => Intl.getCanonicalLocales(text.trim().replace(/[;@.].*/, "").replaceAll("_", "-"))) ?? []
);

/** The language that the person chose here, else the first of their browser's that we have. */
export const language: Language = [FIXED, recall("localStorage", STORAGE_KEY), ...WANTED]
  .map((tag) => tag?.split("-")[0] ?? "")
  .find((tag): tag is Language => Object.hasOwn(TABLES, tag)) ?? "en";

/** Every text on the page, in that language. */
export const t: typeof en = TABLES[language];

/** The browser's own variety of that language, for dates and times. */
export const locale: string = WANTED.find((tag) => tag.split("-")[0] === language) ?? language;

/** The languages that the person can switch to, each under its own name. */
export function otherLanguages(): { tag: string; name: string; choose(): void }[] {
  if (FIXED) return [];
  return Object.entries(TABLES).filter(([tag]) => tag !== language)
    .map(([tag, { name }]) => ({ tag, name, choose: () => switchLanguage(tag) }));
}

function switchLanguage(tag: string): void {
  remember("localStorage", STORAGE_KEY, tag);
  location.reload();
}
