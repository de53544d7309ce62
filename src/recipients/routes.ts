import { Refusal } from "../platform/errors.ts";
import { quote } from "../platform/text.ts";
import { type AppPreferences, isMuted } from "./app_preferences.ts";
import { type HeldTarget, type Recipient, targetsOf } from "./recipient.ts";

// A route is written as atmo writes it: "inbox", or kinds of target and single ones joined by "+", as "push:ID+email".

/** atmo also has Bluesky's direct messages. Its apps may name them, and they lead nowhere here. */
const FOREIGN_KINDS = ["dm"];

/** Checks a route. Gives `undefined` for `inherit`, the word that takes a route away at this level. */
export function parseRoute(text: string, { kinds, inherit }: { kinds: string[]; inherit: string }): string | undefined {
  if (text === inherit) return undefined;
  if (text === "inbox" || text === "off") return text;
  const tokens = text.split("+");
  const isValid = (token: string): boolean =>
    [...kinds, ...FOREIGN_KINDS].includes(/^(\w+)(:[\w-]+)?$/.exec(token)?.[1] ?? "");
  if (tokens.every(isValid) && new Set(tokens).size === tokens.length) return text;
  throw new Refusal(
    "invalid",
    `The route ${quote(text)} is not valid: use ${inherit}, inbox, or some of ${kinds.join(", ")} joined by +, ` +
      "each once, and with :ID for a single target",
  );
}

function follow(route: string | undefined, targets: HeldTarget[]): HeldTarget[] {
  const tokens = route?.split("+");
  return targets.filter(({ kind, target }) =>
    !tokens || tokens.includes(kind) || tokens.includes(`${kind}:${target.id}`)
  );
}

/**
 * Where one app's notification goes beside the inbox. Any mute wins, then the person's own routes, then the app's, which
 * cannot lead to a kind of target that the person's default leaves out.
 */
export function routedTargets(
  person: Recipient | null,
  preferences: AppPreferences,
  { category, appCategoryRoute }: { category?: string; appCategoryRoute?: string },
): HeldTarget[] {
  if (isMuted(preferences, category) || preferences.byApp?.muted) return [];
  const own = preferences.categoryRoutes?.find(([name]) => name === category)?.[1] ?? preferences.route;
  if (own !== undefined) return follow(own, targetsOf(person));
  const apps = appCategoryRoute ?? preferences.byApp?.route;
  if (apps === undefined) return follow(person?.route, targetsOf(person));
  const kinds = person?.route?.split("+").map((token) => token.split(":")[0]);
  return follow(apps, targetsOf(person)).filter(({ kind }) => kinds?.includes(kind) ?? true);
}
