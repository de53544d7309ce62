import process from "node:process";
import { SECOND, systemClock } from "../platform/clock.ts";

const BAR_WIDTH = 30;
const MARK = "###";

/** How far some work has come. */
export interface Progress {
  /** From 0 to 1. Without it, a mark moves along the bar. */
  fraction?: number;
  text: string;
  ended: boolean;
}

/** Redraws one line on a terminal, and prints a line for each change elsewhere. */
export function createProgressBar(): (progress: Progress) => void {
  let last = "";
  let draws = 0;
  return ({ fraction, text, ended }) => {
    const { isTTY, columns } = process.stdout;
    const filled = fraction === undefined
      ? "-".repeat(draws++ % (BAR_WIDTH - MARK.length + 1)) + MARK
      : "#".repeat(Math.floor(BAR_WIDTH * fraction));
    const line = fraction === undefined && !isTTY ? text : `[${filled.padEnd(BAR_WIDTH, "-")}] ${text}`;
    if (isTTY) {
      process.stdout.write(`\r\x1b[K${line.slice(0, columns > 1 ? columns - 1 : undefined)}${ended ? "\n" : ""}`);
    } else if (line !== last) console.log(line);
    last = line;
  };
}

/** A bar for work that reports very often. It is drawn at most once a second, so quick work prints nothing. */
export function createPacedProgress(): Disposable & { show(text: string, fraction?: number): void } {
  const draw = createProgressBar();
  let drawAt = systemClock.now() + SECOND;
  let last: Progress | undefined;
  return {
    show(text, fraction): void {
      if (systemClock.now() < drawAt) return;
      drawAt = systemClock.now() + SECOND;
      draw(last = { text, fraction, ended: false });
    },
    [Symbol.dispose]: () => last && draw({ ...last, ended: true }),
  };
}
