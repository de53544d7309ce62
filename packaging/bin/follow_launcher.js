// Preloaded into Deno, to exit when the launcher is gone: it cannot forward a SIGKILL, and the port would stay taken.
const launcher = Deno.ppid;
if (launcher) Deno.unrefTimer(setInterval(() => Deno.ppid === launcher || Deno.exit(1), 200));
