import type { Reply } from "../policy/decider.js";

const [CONTROL_C, CONTROL_D] = ["\x03", "\x04"];
const KEYS: Readonly<Partial<Record<string, Reply>>> = {
  y: "yes",
  n: "no",
  a: "all",
  [CONTROL_C]: "cancel",
  [CONTROL_D]: "cancel",
};

/** Keys that have been typed and not yet used. */
let typed = "";
let hasEnded = false;
let wake: (() => void) | undefined;

function listen(): void {
  const end = (): void => {
    hasEnded = true;
    wake?.();
  };
  process.stdin.on("end", end).on("error", end);
  process.stdin.on("data", (keys: Buffer) => {
    typed += keys.toString("latin1");
    wake?.();
  });
}

/** One key, or nothing at the end of the input or on cancellation. */
async function readKey(signal: AbortSignal | undefined): Promise<string | undefined> {
  if (!wake) listen();
  while (typed === "" && !hasEnded && !signal?.aborted) {
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const stop = (): void => wake?.();
    signal?.addEventListener("abort", stop);
    process.stdin.resume();
    await woken;
    process.stdin.pause();
    signal?.removeEventListener("abort", stop);
  }
  const key = signal?.aborted ? undefined : typed.at(0);
  typed = typed.slice(1);
  return key;
}

/** Waits for a key that answers a question. The terminal is raw only meanwhile. */
export async function readReply(defaultAnswer: boolean, signal?: AbortSignal): Promise<Reply> {
  const terminal = process.stdin.isTTY ? process.stdin : undefined;
  terminal?.setRawMode(true);
  try {
    for (;;) {
      const key = await readKey(signal);
      // With nobody there, nothing may be taken as agreed.
      if (key === undefined) return "cancel";
      const reply = "\r\n ".includes(key) ? (defaultAnswer ? "yes" : "no") : KEYS[key.toLowerCase()];
      if (reply) return reply;
    }
  } finally {
    if (!hasEnded) terminal?.setRawMode(false);
  }
}
