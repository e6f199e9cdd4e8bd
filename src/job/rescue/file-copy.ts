/** Writes the bytes of one regular file, or goes on with a copy that an earlier run began. */
import { ftruncateSync, readSync, type Stats, writeSync } from "node:fs";
import type { Inode } from "../../format/inode/inode.js";
import { CHUNK_SIZE, type FileContents } from "../../fs/read/contents.js";
import { sameBytes } from "../../util/bytes.js";

/** FAT counts in two seconds. */
const TIME_SLACK = 2000;

/** Each step yields how many bytes it has dealt with, so that the caller can show progress, and stop. */
export type CopySteps<Result = void> = Generator<number, Result>;

export function looksWhole(status: Stats, inode: Inode, size: number): boolean {
  return status.size === size && Math.abs(status.mtimeMs - 1000 * inode.time("modifyTime")) < TIME_SLACK;
}

export class FileCopier {
  private readonly buffer = new Uint8Array(CHUNK_SIZE);
  private spare: Uint8Array | undefined;

  /** Holes stay holes. */
  *write(contents: FileContents, descriptor: number, start = 0): CopySteps {
    let end = 0;
    for (const { position, bytes } of contents.chunks(start, contents.size, this.buffer)) {
      for (let done = 0; done < bytes.length;)
        done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
      end = position + bytes.length;
      yield bytes.length;
    }
    if (end < contents.size) ftruncateSync(descriptor, contents.size);
  }

  /**
   * Where an earlier copy first lacks something. Nothing, if it has a byte that the file does not: then somebody has
   * changed it, or it is another file, and it must stay as it is. `length` is the copy's.
   */
  *firstGap(contents: FileContents, descriptor: number, length: number): CopySteps<number | undefined> {
    if (length > contents.size) return undefined;
    const spare = (this.spare ??= new Uint8Array(CHUNK_SIZE));
    let gap = length;
    let position = 0;
    for (const bytes of contents.stream(0, length)) {
      const copied = spare.subarray(0, readSync(descriptor, spare, 0, bytes.length, position));
      // What cannot be read now may have been read then.
      const isUnread = contents.unreadable.some(
        ({ offset, length }) => offset < position + bytes.length && position < offset + length,
      );
      if (!isUnread && !sameBytes(copied, bytes)) {
        if (copied.some((byte, index) => byte !== 0 && byte !== bytes[index])) return undefined;
        gap = Math.min(gap, position);
      }
      position += bytes.length;
      yield 0;
    }
    return gap;
  }
}
