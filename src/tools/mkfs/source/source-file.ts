/** A file that is to be copied into a new file system, wherever it comes from. */
import { causeOf, OperationalError } from "../../../device/device.js";
import type { DeviceNumber } from "../../../format/inode/device-number.js";
import type { NewContents } from "../../../fs/write/new-contents.js";
import type { HostAttribute } from "../../../system/host-attributes.js";
import { printable } from "../../../util/printable.js";

export interface SourceFile {
  /** For messages. */
  readonly path: Buffer;
  readonly name: Buffer;
  /** With the type. */
  readonly mode: number;
  readonly user: number;
  readonly group: number;
  /** In nanoseconds since 1970. */
  readonly modifyTime: bigint;
  readonly accessTime: bigint;
  readonly changeTime: bigint;
  /** The same for all the names of one file. Missing if it has only one. */
  readonly linkKey: string | undefined;
  readonly attributes: readonly HostAttribute[];
  /** Of a directory, in any order. */
  children(): SourceFile[];
  /** Of a regular file. They are valid only during the call. */
  withContents(use: (contents: NewContents) => void): void;
  /** Of a symbolic link. */
  target(): Uint8Array;
  /** Of any other type. */
  deviceNumber(): DeviceNumber;
}

/** The files of a tar file. */
export interface Archive {
  readonly root: SourceFile;
  /** Whether a member gives the root its mode and owner. */
  readonly describesRoot: boolean;
  readonly warnings: readonly string[];
}

class CopyError extends OperationalError {}

/** Adds the path of the innermost file to an expected error. */
export function copying<Result>(path: Buffer, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    const isExpected = error instanceof OperationalError || (error instanceof Error && "syscall" in error);
    if (!isExpected || error instanceof CopyError) throw error;
    throw new CopyError(`cannot copy ${printable(path)}: ${causeOf(error)}`, { cause: error });
  }
}
