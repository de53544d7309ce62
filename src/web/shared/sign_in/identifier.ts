/** Finds the handle or DID in what a person typed or pasted; undefined when there is none. */
export function parseIdentifier(typed: string): string | undefined {
  // NFKC undoes a Japanese keyboard's full-width letters; Bluesky wraps a copied handle in invisible marks.
  const text = typed.normalize("NFKC").replace(/[\s\p{Cf}]/gu, "");
  const name = (/\/profile\/([^/?#]+)/.exec(text)?.[1] ?? text.replace(/^(?:https?|at):\/\/|\/$/gi, ""))
    .replace(/^@/, "");
  if (/^did:[a-z]+:[\w.:%-]+$/.test(name)) return name;
  return /^(?:[a-z0-9-]+\.)+[a-z][a-z0-9-]*$/i.test(name) ? name.toLowerCase() : undefined;
}
