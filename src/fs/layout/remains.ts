/** Signs of a file system whose start is overwritten, and which is too small to have a backup superblock. */
import { type Device, readIfPossible } from "../../device/device.js";
import { EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { JOURNAL_MAGIC, JournalHeader } from "../../format/journal/journal.js";
import { MIN_BLOCK_SIZE } from "../../format/superblock/superblock.js";

/** One group, with blocks of 4 KiB. */
const SEARCH_BYTES = 128 << 20;
const READ_BYTES = 1 << 20;

export function startsDirectory(bytes: Uint8Array): boolean {
  const [dot, dotDot] = [0, MIN_ENTRY_SIZE].map((offset) => new EntryView(bytes, MIN_BLOCK_SIZE, offset));
  return dot.recordLength === MIN_ENTRY_SIZE && dot.dots === 1 && dotDot.dots === 2;
}

/** Whether a block near the start of the device belongs to a journal, or is the first of a directory. */
export function hasRemains(device: Device): boolean {
  const end = Math.min(SEARCH_BYTES, device.size - (device.size % MIN_BLOCK_SIZE));
  for (let position = 0; position < end; position += READ_BYTES) {
    const bytes = readIfPossible(device, position, Math.min(READ_BYTES, end - position));
    for (let at = 0; bytes && at < bytes.length; at += MIN_BLOCK_SIZE) {
      const block = bytes.subarray(at, at + MIN_BLOCK_SIZE);
      if (new JournalHeader(block).magic === JOURNAL_MAGIC || startsDirectory(block)) return true;
    }
  }
  return false;
}
