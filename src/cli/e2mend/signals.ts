/** What signals ask for. The handlers are installed as this loads, and it imports nothing, so that they come first. */

/** In milliseconds: later than a check that is skipped ends. */
const DEBUGGER_CHECK_DELAY = 200;

const cancellation = new AbortController();

export const requests = {
  cancelled: cancellation.signal,
  /** Missing until SIGUSR1 or SIGUSR2 has come. */
  wantsProgress: undefined as boolean | undefined,
  /** Told of each signal, while another thread runs the check. */
  forward: undefined as ((signal: string) => void) | undefined,
};

export function obey(signal: string): void {
  if (signal.startsWith("SIGUSR")) requests.wantsProgress = signal === "SIGUSR1";
  else cancellation.abort();
  requests.forward?.(signal);
}

/** Loading node:inspector takes a tenth of a small check. Node's old way to its insides takes no time, while it lasts. */
function mayHaveDebugger(): boolean {
  try {
    return (
      (process as unknown as { binding(name: string): { url(): unknown } }).binding("inspector").url() !== undefined
    );
  } catch {
    return process.features.inspector;
  }
}

/** A SIGUSR1 in the moment between Node's start and this file's has opened the debugger. */
function closeDebugger(): void {
  const wasAskedFor = [...process.execArgv, process.env.NODE_OPTIONS].some((words) => words?.includes("--inspect"));
  const inspector = !wasAskedFor && mayHaveDebugger() && process.getBuiltinModule("node:inspector");
  if (!inspector || inspector.url() === undefined) return;
  inspector.close();
  obey("SIGUSR1");
}

for (const signal of ["SIGUSR1", "SIGUSR2", "SIGINT", "SIGTERM"]) process.on(signal, () => obey(signal));
setTimeout(closeDebugger, DEBUGGER_CHECK_DELAY).unref();
