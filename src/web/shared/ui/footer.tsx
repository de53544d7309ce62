import type { VNode } from "preact";
import { knownOperator } from "../server.ts";
import { language, otherLanguages, t } from "../strings/mod.ts";
import { Button } from "./button.tsx";

/** Who runs this server, what is public, the docs, and the other languages. */
export function Footer(): VNode {
  const { name, url } = knownOperator() ?? {};
  const operator = name && t.footer.operator(name);
  return (
    <footer class="site-footer small">
      {operator && (url ? <a href={url}>{operator}</a> : <span>{operator}</span>)}
      <a href={language === "en" ? "/privacy" : `/privacy#${language}`}>{t.footer.whatIsPublic}</a>
      <a href="/docs">{t.footer.docs}</a>
      {otherLanguages().map(({ tag, name, choose }) => (
        <Button key={tag} kind="quiet" lang={tag} onClick={choose}>{name}</Button>
      ))}
    </footer>
  );
}
