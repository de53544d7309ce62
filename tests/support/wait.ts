/** Waits until `condition` gives something truthy, and gives that. The limit only ends a test that would hang. */
export async function until(condition, limitMs = 120_000) {
  const deadline = Date.now() + limitMs;
  // The pause grows, so that a long wait leaves the cores to other tests.
  for (let pauseMs = 2;; pauseMs = Math.min(pauseMs * 1.2, 50)) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`This never became true: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}
