// The page's tables would make the worker many times larger.
const en = {
  unreadable: "You have a new notification.",
  mute: "Mute",
  notMuted: "The app has not been muted. Open Tocsin to mute it.",
  account: (name: string) => `For ${name}`,
};

const ja: typeof en = {
  unreadable: "新しい通知があります。",
  mute: "ミュート",
  notMuted: "アプリをミュートできませんでした。Tocsin を開いてミュートしてください。",
  account: (name) => `${name} 宛て`,
};

/** The worker's own words, in the given language if we have it. */
export function wordingIn(language: string | undefined): typeof en {
  return language?.startsWith("ja") ? ja : en;
}
