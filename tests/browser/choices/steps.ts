// What a person does with routes and fields.
import assert from "node:assert/strict";
import { assertAccessible, eventually, loaded, press, see } from "../stage.ts";

/** Picks an option of the visible list that has this label, and waits until that is saved. */
export async function choose(page, label, option) {
  await eventually(async () => {
    const picked = await page.evaluate(
      (label, option) => {
        const select = [...document.querySelectorAll(".route label")]
          .find((each) => each.textContent === label && each.closest("details")?.open !== false)?.control;
        const found = [...select?.options ?? []].find(({ text }) => text.replace(/[\u2068\u2069]/g, "") === option);
        if (found) select.value = found.value;
        return found && select.dispatchEvent(new Event("change", { bubbles: true }));
      },
      label,
      option,
    );
    assert.ok(picked, `No "${option}" for "${label}"`);
  });
  await page.waitForFunction(() => !document.querySelector("select[aria-busy=true]"));
}

/** Replaces what is in a field. */
export async function fill(page, selector, value) {
  await (await page.waitForSelector(selector)).evaluate((field, value) => {
    field.value = value;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }, value);
}

/** Checks the view in English and then in Japanese, with every app open, and goes back to English. */
export async function assertAccessibleInBoth(page) {
  for (const [other, signedIn] of [["日本語", "ログイン中"], ["English", "Signed in as"]]) {
    await page.$$eval("details.app", (all) => all.forEach((app) => app.open = true));
    await assertAccessible(page);
    await press(page, other);
    await see(page, "main", signedIn);
    await loaded(page);
  }
}

/** Fails unless the text of the first match ends at its right edge. */
export async function assertAlignedRight(page, selector) {
  const gap = await page.$eval(selector, (element) => {
    const text = new Range();
    text.selectNodeContents(element);
    return element.getBoundingClientRect().right - text.getBoundingClientRect().right;
  });
  assert.ok(gap < 1, `The text in ${selector} ends ${gap} pixels short of the right edge`);
}
