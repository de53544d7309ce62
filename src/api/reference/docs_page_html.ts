import { escapeHtml } from "../../platform/text.ts";

/** Text that is HTML already. */
export class Html {
  constructor(readonly text: string) {}
}

type Part = Html | string | number | false | undefined | Part[];

/** A template whose values are escaped, unless they are `Html`. */
export function markup(strings: TemplateStringsArray, ...values: Part[]): Html {
  return new Html(String.raw({ raw: strings }, ...values.map(render)));
}

/** A block of code. It can scroll sideways, so the keyboard has to reach it. */
export function codeBlock(code: string): Html {
  return markup`<pre tabindex="0"><code>${code}</code></pre>`;
}

/** Renders Markdown paragraphs and fenced code. */
export function prose(text: string): Html[] {
  return text.split("\n\n").map((block) =>
    block.startsWith("```") ? codeBlock(block.slice(4, -4)) : markup`<p>${inline(block)}</p>`
  );
}

/** Renders Markdown code spans and https: links. */
export function inline(text = ""): Part[] {
  return text.split(/(`[^`]+`|\[[^\]]+\]\(https:[^)]+\))/).map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (piece.startsWith("`")) return markup`<code>${piece.slice(1, -1)}</code>`;
    const [label, url] = piece.slice(1, -1).split("](");
    return markup`<a href="${url}">${label}</a>`;
  });
}

function render(part: Part): string {
  if (part instanceof Html) return part.text;
  if (Array.isArray(part)) return part.map(render).join("");
  if (part === false || part === undefined) return "";
  return escapeHtml(`${part}`);
}
