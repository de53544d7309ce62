// The lines that the benchmark prints.
export const report = (name, text) => console.log(`${name.padEnd(38)} ${text}`);
export const cost = ({ cpuMs, perSecond, cores }) =>
  `${cpuMs.toFixed(2)} ms CPU, ${Math.round(perSecond)}/s, ${cores.toFixed(2)} cores`;
export const byThread = ({ threads }) =>
  Object.entries(threads).map(([thread, ms]) => `${thread} ${ms.toFixed(2)}`).join(", ");
