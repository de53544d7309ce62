import type { Recipient } from "../../recipients/recipient.ts";

const EN = {
  open: "Open",
  decide: "Approve on the page",
  deny: "Deny",
  denied: "Denied",
  linked: (account: string): string =>
    `This chat now gets the notifications of ${account}. /list shows their apps, and /stop ends it.`,
  linkExpired: "That link is used or over ten minutes old. Make a new one on the page.",
  apps: (account: string, names: string[]): string =>
    names.length > 0 ? `${account} allows:\n${names.join("\n")}` : `${account} allows no apps.`,
  stopped: "This chat gets no more notifications.",
  help: (pageUrl: string): string => `Link this chat at ${pageUrl}. Then /list shows your apps, and /stop ends it.`,
};

const JA: typeof EN = {
  open: "開く",
  decide: "ページで許可する",
  deny: "拒否",
  denied: "拒否しました",
  linked: (account) => `このチャットに ${account} の通知が届きます。/list でアプリの一覧、/stop で停止できます。`,
  linkExpired: "このリンクは使用済みか、10分を過ぎています。ページで新しく作ってください。",
  apps: (account, names) =>
    names.length > 0 ? `${account} が許可中:\n${names.join("\n")}` : `${account} が許可中のアプリはありません。`,
  stopped: "このチャットへの通知を停止しました。",
  help: (pageUrl) => `${pageUrl} でこのチャットを連携してください。/list でアプリの一覧、/stop で停止できます。`,
};

/** What the bot says, in a person's language. */
export function wordingFor(recipient: Pick<Recipient, "language"> | null): typeof EN {
  return recipient?.language === "ja" ? JA : EN;
}
