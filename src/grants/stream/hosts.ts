/** Bluesky runs two different programs, and numbers the hosts of the old one. They are unlikely to share a fault. */
function isOld(host: string): boolean {
  return /^jetstream\d/.test(new URL(host).hostname);
}

/** Whether two hosts run the same program, although the list has one that runs the other. */
export function areNeedlesslyAlike(hosts: string[], [a, b]: [string, string]): boolean {
  return isOld(a) === isOld(b) && hosts.some((host) => isOld(host) !== isOld(a));
}

/**
 * The host to try after `host`. It is never the one that is `taken`, and is of the other kind until `misses`, the
 * hosts that have failed in a row, show that none of those works.
 */
export function nextHost(
  hosts: string[],
  { host, taken, misses }: { host: string; taken: string | undefined; misses: number },
): string {
  const after = hosts.indexOf(host) + 1;
  const free = [...hosts.slice(after), ...hosts.slice(0, after)].filter((each) => each !== taken);
  const unlike = free.filter((each) => taken !== undefined && isOld(each) !== isOld(taken));
  return (misses < unlike.length ? unlike : free)[0]!;
}
