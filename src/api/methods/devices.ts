import { parse as parseTid } from "@atcute/tid";
import { unlinkTelegram } from "../../channels/telegram/linking.ts";
import { renameDevice } from "../../channels/web_push/devices.ts";
import { renewDevice } from "../../channels/web_push/renewal.ts";
import { parseOldSubscription, parseSubscription, serviceAt } from "../../channels/web_push/subscription.ts";
import {
  DevTocsinCreateTelegramLink,
  type DevTocsinDefs,
  DevTocsinListDevices,
  DevTocsinRenameDevice,
  DevTocsinRenewDevice,
  DevTocsinUnlinkTelegram,
} from "../../lexicons/index.ts";
import { toDatetime, toOptionalDatetime } from "../../platform/clock.ts";
import { Refusal } from "../../platform/errors.ts";
import { type Health, readRecipient, type Recipient } from "../../recipients/recipient.ts";
import type { Xrpc } from "../http/xrpc.ts";
import type { Services } from "../services.ts";

/** A person's targets, beyond what pushat's methods do. */
export function addDeviceMethods(xrpc: Xrpc, services: Services): void {
  const { store, config, channels: { telegram: { bot } } } = services;
  xrpc.add(
    DevTocsinListDevices,
    "user",
    async (_, { caller }) => describeTargets((await readRecipient(store, caller.did)).value),
  );

  xrpc.add(DevTocsinRenameDevice, "user", async (device, { caller }) => {
    await renameDevice(store, caller.did, device);
    return {};
  });

  xrpc.add(DevTocsinRenewDevice, "anyone", async ({ oldToken, token }) => ({
    renewed: await renewDevice(services, parseOldSubscription(oldToken), await parseSubscription(token, config)),
  }));

  xrpc.add(DevTocsinCreateTelegramLink, "user", async (_, { caller }) => {
    if (!bot) throw new Refusal("invalid", "This server has no Telegram bot: its operator can set TELEGRAM_BOT_TOKEN");
    const { url, expiresAt } = await bot.createLink(caller.did);
    return { url, expiresAt: toDatetime(expiresAt) };
  });

  xrpc.add(DevTocsinUnlinkTelegram, "user", async (_, { caller }) => {
    await unlinkTelegram(store, caller.did);
    return {};
  });
}

/** Where a person is reached, without endpoints or keys. */
export function describeTargets(recipient: Recipient | null): DevTocsinListDevices.$output {
  const { devices = [], telegram } = recipient ?? {};
  return {
    devices: devices.map(({ id, name, endpoint, ...health }) => {
      const createdAt = toDatetime(parseTid(id).timestamp / 1000);
      return { id, name, service: serviceAt(endpoint), createdAt, ...describeHealth(health) };
    }),
    telegram: telegram && { name: telegram.name, ...describeHealth(telegram) },
  };
}

/** How deliveries to a target have gone. */
export function describeHealth(
  { lastSuccessAt, lastError, failingSince }: Health,
): Omit<DevTocsinDefs.Telegram, "name" | "$type"> {
  return {
    lastSuccessAt: toOptionalDatetime(lastSuccessAt),
    lastError: lastError && { ...lastError, at: toDatetime(lastError.at) },
    failing: failingSince !== undefined,
  };
}
