import type { GrantChecker } from "../grants/grant_checker.ts";
import { readSnapshot, type Snapshot } from "../grants/index/grant_index.ts";
import { readSender } from "../operations/senders.ts";
import { Refusal } from "../platform/errors.ts";
import type { Store } from "../storage/store.ts";
import type { Entry } from "../storage/transaction.ts";
import { type AppPreferences, type Pair, readAppPreferences } from "../recipients/app_preferences.ts";
import { readRecipient, type Recipient } from "../recipients/recipient.ts";

/** What is stored on a pair. */
export interface Standing {
  snapshot: Snapshot;
  preferences: AppPreferences;
  recipient: Recipient | null;
  recipientRow: Entry<Recipient>;
}

/** The sender would be served, if the operator approved it. */
export class NotApproved extends Refusal {}

interface ConsentOptions {
  grants: GrantChecker;
  senderPolicy: "open" | "approved";
}

/** Every "no" that can stand between a sender and a person. Asked at acceptance, and before every later attempt. */
export class Consent {
  readonly #store: Store;
  readonly #options: ConsentOptions;

  constructor(store: Store, options: ConsentOptions) {
    this.#store = store;
    this.#options = options;
  }

  /** Reads all that `confirm` needs, in one round trip. */
  async read(pair: Pair): Promise<Standing> {
    const [snapshot, preferences, recipientRow] = await Promise.all([
      readSnapshot(this.#store, pair),
      readAppPreferences(this.#store, pair),
      readRecipient(this.#store, pair.recipient),
    ]);
    return { snapshot, preferences, recipient: recipientRow.value, recipientRow };
  }

  /** The standing as it is now, if the person allows the sender. Throws `unavailable` when nobody can tell. */
  async confirm(standing: Standing, requester?: string): Promise<Standing | undefined> {
    const { snapshot, preferences } = standing;
    if (snapshot.sender === snapshot.recipient) return standing;
    const verdict = preferences.blocked ? "no" : await this.#options.grants.check(snapshot, requester);
    if (verdict !== "yesAfterAsking") return verdict === "yes" ? standing : undefined;
    // A PDS can take seconds, in which the person may have blocked, muted or left.
    const current = await this.read(snapshot);
    return current.preferences.blocked ? undefined : current;
  }

  /** Why a sender may not send to these people, whatever they allow, if it may not. */
  async objectionTo(sender: string, recipients: string[]): Promise<Refusal | undefined> {
    const { grants, senderPolicy } = this.#options;
    const [{ value }, active] = await Promise.all([readSender(this.#store, sender), grants.isActive(sender)]);
    if (value?.status === "blocked") return new Refusal("forbidden", `This server's operator has blocked ${sender}`);
    if (!active) return new Refusal("forbidden", `The account ${sender} is not active, so it cannot send`);
    // People can always test their own devices.
    if (senderPolicy === "open" || value?.status === "approved" || recipients.every((did) => did === sender)) {
      return undefined;
    }
    return new NotApproved(
      "forbidden",
      `This server takes approved senders only: ask its operator to approve ${sender}`,
    );
  }
}
