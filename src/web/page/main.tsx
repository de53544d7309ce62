import { App } from "./app.tsx";
import { mount } from "../shared/mount.tsx";
import { language } from "../shared/strings/mod.ts";

document.documentElement.lang = language;
mount(<App />);
