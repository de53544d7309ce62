/** Maps `items` in order, with at most `limit` calls under way. After a failure no new call starts. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  map: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  const failures: unknown[] = [];
  const remaining = items.entries();
  async function work(): Promise<void> {
    for (const [index, item] of remaining) {
      if (failures.length > 0) return;
      try {
        results[index] = await map(item);
      } catch (error) {
        failures.push(error);
      }
    }
  }
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Lets callers that ask for the same key at the same time share one answer. */
export function share<T>(pending: Map<string, Promise<T>>, key: string, start: () => Promise<T>): Promise<T> {
  const running = pending.get(key);
  if (running) return running;
  const started: Promise<T> = start().finally(() => {
    if (pending.get(key) === started) pending.delete(key);
  });
  pending.set(key, started);
  return started;
}

/** Runs `work` once all earlier work with the same key has ended. */
export function inTurn<T>(turns: Map<string, Promise<void>>, key: string, work: () => Promise<T>): Promise<T> {
  const turn = turns.get(key)?.then(work) ?? work();
  const leave = (): void => {
    if (turns.get(key) === ended) turns.delete(key);
  };
  // Not the turn itself: V8 keeps what has passed through a map until its next full collection, result and all.
  const ended = turn.then(leave, leave);
  turns.set(key, ended);
  return turn;
}
