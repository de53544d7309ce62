import { mount } from "../shared/mount.tsx";
import { language } from "../shared/strings/mod.ts";
import { App } from "./app.tsx";

document.documentElement.lang = language;
mount(<App />);
