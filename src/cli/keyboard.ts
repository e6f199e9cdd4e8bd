import { readSync } from "node:fs";
import { isatty } from "node:tty";
import type { Reply } from "../policy/decider.js";
import { pause } from "./output.js";

const CONTROL_C = "\x03";
const KEYS: Readonly<Partial<Record<string, Reply>>> = { y: "yes", n: "no", a: "all", [CONTROL_C]: "cancel" };

/** One key, or nothing at the end of the input. */
function readKey(): string | undefined {
  const key = Buffer.alloc(1);
  for (;;) {
    try {
      return readSync(0, key) === 0 ? undefined : key.toString("latin1");
    } catch (error) {
      if (!["EAGAIN", "EINTR"].includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
      pause(20);
    }
  }
}

/** Waits for a key that answers a question. The terminal is raw only meanwhile. */
export function readReply(defaultAnswer: boolean): Reply {
  const terminal = isatty(0) ? process.stdin : undefined;
  terminal?.setRawMode(true);
  try {
    for (;;) {
      const key = readKey();
      // With nobody there, nothing may be taken as agreed.
      if (key === undefined) return "cancel";
      const reply = "\r\n ".includes(key) ? (defaultAnswer ? "yes" : "no") : KEYS[key.toLowerCase()];
      if (reply) return reply;
    }
  } finally {
    terminal?.setRawMode(false);
  }
}
