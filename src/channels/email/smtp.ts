import { isIP } from "node:net";
import { createTransport } from "nodemailer";
import { encodeWord } from "nodemailer/lib/mime-funcs";
import type { Core } from "../../core.ts";
import { isLoopbackHost } from "../../platform/address_guard.ts";
import { SECOND, within } from "../../platform/clock.ts";
import type { Config } from "../../settings/config.ts";
import { type Failure, SEND_DEADLINE } from "../channel.ts";
import type { Mail } from "./mails.ts";

/** How long a mail that is under way may go on when the server stops. One that is cut off may arrive twice. */
const TIME_TO_FINISH = 1.5 * SECOND;

/** With `notOffered`, it failed before the mail server was told the address. */
type Result = { result: "sent" } | { result: "retry" | "failed"; failure: Failure; notOffered?: boolean };

/** The operator's mail server. */
export interface Smtp {
  send(to: string, mail: Mail, timeoutMs?: number): Promise<Result>;
  stop(): Promise<void>;
}

/** Connects anew for each mail, so that no connection can go stale. */
export function openSmtp(
  { clock }: Core<"clock">,
  { server: { host, port, secure, auth }, from, publicUrl }: NonNullable<Config["email"]> & { publicUrl: string },
): Smtp {
  const isLocal = isLoopbackHost(host);
  const { hostname } = new URL(publicUrl);
  const transport = createTransport({
    host: host.replace(/^\[|\]$/g, ""),
    port,
    secure,
    auth,
    name: isIP(hostname) ? `[${hostname}]` : hostname,
    requireTLS: !!auth && !isLocal,
    // A relay on this machine may go without TLS, and usually offers it with a certificate of its own making.
    tls: { rejectUnauthorized: secure || !isLocal },
    // A silent server would never finish a polite close.
    socketCloseTimeout: 0,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  const underWay = new Map<AbortController, Promise<Result>>();
  return {
    send(to, { id, subject, unsubscribeUrl, ...parts }, timeoutMs = SEND_DEADLINE): Promise<Result> {
      const deadline = new AbortController();
      const cancel = clock.after(timeoutMs, () => deadline.abort());
      const sending = transport.sendMail({
        ...parts,
        // nodemailer passes ASCII as it is, and a reader would decode what looks like an encoded word.
        subject: subject.includes("=?") ? encodeWord(subject, "B", 52) : subject,
        from,
        to: { name: "", address: to },
        messageId: `<${id}@${from.address.split("@")[1]}>`,
        date: new Date(clock.now()),
        headers: {
          "Auto-Submitted": "auto-generated",
          ...unsubscribeUrl && {
            // Unfolded, because some readers miss a URL that begins on the next line.
            "List-Unsubscribe": { prepared: true, value: `<${unsubscribeUrl}>` },
            "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
          },
        },
        signal: deadline.signal,
      }).then((): Result => ({ result: "sent" }), (error) => judge(error, deadline.signal.aborted)).finally(() => {
        cancel();
        underWay.delete(deadline);
      });
      underWay.set(deadline, sending);
      return sending;
    },
    async stop(): Promise<void> {
      await within<unknown>(clock, TIME_TO_FINISH, Promise.all(underWay.values()), () => undefined);
      for (const deadline of underWay.keys()) deadline.abort();
    },
  };
}

interface SmtpError {
  code?: string;
  command?: string;
  response?: string;
  responseCode?: number;
  syscall?: string;
  message: string;
}

/** Only numbers go into a reason: a mail server's words quote the address. */
function judge({ code, command, response, responseCode: status, syscall, message }: SmtpError, late: boolean): Result {
  const retry = (error: string, reason: string, notOffered: boolean): Result => (
    { result: "retry", failure: { error, reason }, notOffered }
  );
  if (late || code === "ETIMEDOUT") return retry("Timeout", "The mail server did not answer in time", false);
  const detail = /^\d{3}[ -]([45]\.\d{1,3}\.\d{1,3})\s/.exec(response ?? "")?.[1];
  const answered = `The mail server answered ${[status, detail].filter(Boolean).join(" ")}`;
  const isTemporary = status !== undefined && status < 500;
  if ((code === "EAUTH" && !isTemporary) || status === 530) {
    return retry("Unauthorized", "The mail server refused the login: check SMTP_URL", true);
  }
  if (code === "ETLS" || (!status && /certificate|\b(tls|ssl)\b/i.test(message))) {
    return retry("Unreachable", "TLS with the mail server failed: check SMTP_URL and the certificate", true);
  }
  if (!status) {
    const neverConnected = code === "EDNS" || syscall === "connect";
    return retry("Unreachable", "The connection to the mail server failed", neverConnected);
  }
  const notOffered = code === "EAUTH" || code === "EPROTOCOL" || command === "EHLO" || command === "MAIL FROM";
  if (isTemporary) return retry("ServiceError", answered, notOffered);
  const reason = command === "MAIL FROM" ? `${answered}: check EMAIL_FROM` : answered;
  return { result: "failed", failure: { error: "Rejected", reason }, notOffered };
}
