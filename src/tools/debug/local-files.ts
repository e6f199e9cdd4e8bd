/** Files on the host that commands read and write. */
import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { causeOf, OperationalError } from "../../device/device.js";
import { printable } from "../../util/printable.js";
import type { Session } from "./session.js";
import { bytesOfText } from "./text.js";

/** Runs system calls on a path, and puts their failure in plain words. */
export function onHost<Result>(verb: string, path: string, action: (path: Buffer) => Result): Result {
  try {
    return action(bytesOfText(path));
  } catch (error) {
    if (error instanceof OperationalError || (error as NodeJS.ErrnoException).code === undefined) throw error;
    throw new OperationalError(`cannot ${verb} ${printable(bytesOfText(path))}: ${causeOf(error)}`, { cause: error });
  }
}

export function withLocalFile<Result>(
  path: string,
  flags: "r" | "w" | "wx",
  use: (descriptor: number) => Result,
): Result {
  return onHost(flags === "r" ? "read" : "write", path, (bytes) => {
    const descriptor = openSync(bytes, flags, flags === "wx" ? 0o600 : 0o666);
    try {
      return use(descriptor);
    } finally {
      closeSync(descriptor);
    }
  });
}

/** The start of a file, which may be an endless one such as /dev/zero. */
export function readLocalFile(session: Session, name: string, limit: number): Uint8Array {
  return withLocalFile(session.localPath(name), "r", (descriptor) => {
    const bytes = new Uint8Array(limit);
    let length = 0;
    for (let count = -1; count !== 0 && length < limit; length += count)
      count = readSync(descriptor, bytes, length, limit - length, null);
    return bytes.subarray(0, length);
  });
}

/** At a position, or else where the last write ended. */
export function writeAll(descriptor: number, bytes: Uint8Array, position?: number): void {
  for (let done = 0; done < bytes.length;)
    done += writeSync(descriptor, bytes, done, bytes.length - done, position === undefined ? null : position + done);
}

/** Returns the path, unless writing there would destroy the very image that is open. */
export function outputPath(session: Session, path: string): string {
  if (!session.opened?.uses(path)) return path;
  throw new OperationalError(`${printable(bytesOfText(path))} is the open file system itself`);
}
