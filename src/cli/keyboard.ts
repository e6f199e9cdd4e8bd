import type { Reply } from "../policy/decider.js";
import { type Key, KeyDecoder } from "./keys.js";

export type Response = Reply | "help";

const decoder = new KeyDecoder();
/** Keys that have been typed and not yet used. */
const typed: Key[] = [];
let hasEnded = false;
let wake: (() => void) | undefined;

function listen(): void {
  const end = (): void => {
    hasEnded = true;
    wake?.();
  };
  process.stdin.on("end", end).on("error", end);
  process.stdin.on("data", (keys: Buffer) => {
    for (const key of decoder.decode(keys.toString("latin1"), process.uptime() * 1000)) typed.push(key);
    wake?.();
  });
}

/** One key, or nothing at the end of the input or on cancellation. */
async function readKey(signal: AbortSignal | undefined): Promise<Key | undefined> {
  if (!wake) listen();
  while (typed.length === 0 && !hasEnded && !signal?.aborted) {
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const stop = (): void => wake?.();
    signal?.addEventListener("abort", stop);
    process.stdin.resume();
    await woken;
    process.stdin.pause();
    signal?.removeEventListener("abort", stop);
  }
  return signal?.aborted ? undefined : typed.shift();
}

/** Waits for a key that answers a question. The terminal is raw only meanwhile. */
export async function readReply(defaultAnswer: boolean, signal?: AbortSignal): Promise<Response> {
  const terminal = process.stdin.isTTY ? process.stdin : undefined;
  terminal?.setRawMode(true);
  try {
    // With nobody there, nothing may be taken as agreed.
    const key = (await readKey(signal)) ?? "cancel";
    return key === "default" ? (defaultAnswer ? "yes" : "no") : key;
  } finally {
    if (!hasEnded) terminal?.setRawMode(false);
  }
}
