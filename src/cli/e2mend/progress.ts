/** `-C`: where progress goes. */
import { fstatSync, writeSync } from "node:fs";
import { orNothing } from "../../util/attempt.js";
import { parseCount } from "../flags.js";
import type { Arguments } from "./arguments.js";

const MAX_DESCRIPTOR = 2 ** 31 - 1;
const FIRST_UNRESERVED = 3;
const FILE_TYPE_BITS = 0o170000;

export interface ProgressRequest {
  /** 0 stands for the bar. */
  readonly descriptor: number;
  readonly startsOn: boolean;
}

function statusOfDescriptor(descriptor: number): { readonly mode: number; readonly ino: number } | undefined {
  return orNothing(() => fstatSync(descriptor));
}

function isWritable(descriptor: number): boolean {
  try {
    writeSync(descriptor, "");
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "EBADF";
  }
}

/**
 * A number that the caller left closed may be one that Node has taken since, and a line written there would crash it.
 * Node's own are event queues, which have no file type, and after the first of those, pipes whose both ends it holds.
 */
function isInherited(descriptor: number): boolean {
  const isEventQueue = (number: number): boolean =>
    ((statusOfDescriptor(number)?.mode ?? FILE_TYPE_BITS) & FILE_TYPE_BITS) === 0;
  const status = statusOfDescriptor(descriptor);
  if (!status || isEventQueue(descriptor) || !isWritable(descriptor)) return false;
  if (statusOfDescriptor(descriptor - 1)?.ino !== status.ino || isWritable(descriptor - 1)) return true;
  for (let earlier = FIRST_UNRESERVED; earlier < descriptor; earlier++) if (isEventQueue(earlier)) return false;
  return true;
}

export function progressRequestOf({ C }: Arguments, warn: (text: string) => void): ProgressRequest | undefined {
  const word = C.at(-1);
  if (word === undefined) return undefined;
  const descriptor = Math.abs(parseCount(word, "-C", -MAX_DESCRIPTOR, MAX_DESCRIPTOR));
  if (descriptor < FIRST_UNRESERVED || isInherited(descriptor)) return { descriptor, startsOn: !word.startsWith("-") };
  warn(`-C ${word}: descriptor ${descriptor} is not open for writing, so no progress is written`);
  return undefined;
}
