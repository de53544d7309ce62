import { App } from "./app.tsx";
import { mount } from "./mount.tsx";
import { language } from "./strings/mod.ts";

document.documentElement.lang = language;
mount(<App />);
