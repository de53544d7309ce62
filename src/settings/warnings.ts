import type { Config } from "./config.ts";

const MIN_TOKEN_LENGTH = 20;

/** What an operator should know about these settings. The start logs it, and the dashboard shows it. */
export function warningsAbout({ publicUrl, readOnly, backupToken }: Config): string[] {
  const { hostname } = new URL(publicUrl);
  return [
    readOnly && "READ_ONLY is on: changes are refused with 503, nothing is delivered, and the stream is not followed.",
    /\.deno\.net\.?$/.test(hostname) &&
    `People cannot be taken along from ${hostname}. Their browsers' subscriptions belong to this address, which ` +
      "ends with Deno Deploy in April 2027. Add a domain of your own, and set PUBLIC_URL to it.",
    backupToken && backupToken.length < MIN_TOKEN_LENGTH &&
    `BACKUP_TOKEN is short, and gives away the whole database. Use at least ${MIN_TOKEN_LENGTH} random characters.`,
  ].filter((warning) => typeof warning === "string");
}
