import { useHash } from "../shared/ui/hooks.ts";

/** A view's filters. They are in the address, so that a link or a reload shows the same thing. */
export type Filters = Record<string, string | undefined>;

/** The link to a view. */
export function addressOf(view: string, filters: Filters = {}): string {
  const query = new URLSearchParams(Object.entries(filters).flatMap(([name, value]) => value ? [[name, value]] : []));
  return `${query}` ? `#${view}?${query}` : `#${view}`;
}

/** Goes to a view. */
export function go(view: string, filters: Filters): void {
  location.hash = addressOf(view, filters);
}

/** The view and the filters that the address names. */
export function useAddress(): { view: string; filters: Filters } {
  const [view = "", query] = useHash().split("?");
  return { view, filters: Object.fromEntries(new URLSearchParams(query)) };
}
