import { locale } from "../../shared/strings/mod.ts";

// As it loads, uplot hands `navigator.language` to Intl, which throws on such as "C" and "en-US@posix".
Reflect.defineProperty(navigator, "language", { value: locale });
