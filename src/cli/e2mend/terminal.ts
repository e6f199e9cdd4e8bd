/** What the standard streams lead to. Node's tty module is slow to load, so it is left alone where it can be. */
import { fstatSync } from "node:fs";

const USUAL_COLUMNS = 80;
const LINUX_NULL_DEVICE = 0x103;
const known = new Map<number, boolean>();

function mayBeTerminal(descriptor: number): boolean {
  try {
    const status = fstatSync(descriptor);
    const isNull = process.platform === "linux" && status.rdev === LINUX_NULL_DEVICE;
    return !status.isFile() && !status.isFIFO() && !status.isSocket() && !isNull;
  } catch {
    return true; // A Windows console may have no status.
  }
}

export function isTerminal(descriptor: number): boolean {
  const answer =
    known.get(descriptor) ?? (mayBeTerminal(descriptor) && process.getBuiltinModule("node:tty").isatty(descriptor));
  known.set(descriptor, answer);
  return answer;
}

/** Whether a person can be asked. */
export function isInteractive(): boolean {
  return Boolean(process.env.E2FSCK_FORCE_INTERACTIVE) || (isTerminal(0) && isTerminal(1));
}

export function hasColour(descriptor: number): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal(descriptor);
}

/** A serial console does not know its width, and a thread is not told. */
export function columns(descriptor: number): number {
  const width = isTerminal(descriptor) ? (descriptor === 2 ? process.stderr : process.stdout).columns : 0;
  return width || Number(process.env.COLUMNS) || USUAL_COLUMNS;
}
