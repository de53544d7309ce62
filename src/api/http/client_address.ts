import ipaddr from "ipaddr.js";

/** The address that limits apply to. Each trusted proxy has added one entry to the end of `X-Forwarded-For`. */
export function clientAddress(headers: Headers, { peer, trustProxy }: { peer: string; trustProxy: number }): string {
  const forwarded = trustProxy > 0 ? headers.get("x-forwarded-for")?.split(",") ?? [] : [];
  const entry = (forwarded.at(-trustProxy) ?? forwarded[0])?.trim().replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, "$1$3");
  const address = entry && ipaddr.isValid(entry) ? entry : peer;
  if (!address.includes(":") || !ipaddr.isValid(address)) return address;
  const parsed = ipaddr.process(address);
  // One IPv6 subscriber has a whole /64.
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(":") : parsed.toString();
}
