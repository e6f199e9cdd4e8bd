/** Fast commits made by hand, for what the running kernel cannot be made to write. */
import { MemoryDevice } from "../../src/device/memory-device.js";
import { crc32c } from "../../src/util/crc.js";
import { JournalIncompatible } from "../../src/format/journal/journal.js";
import { EXT4, imageOf, source } from "../problems/support/bases.js";
import { applySteps, Disk } from "../problems/support/disk.js";

export const Tag = { addRange: 1, deleteRange: 2, create: 3, link: 4, unlink: 5, inode: 6, tail: 8, head: 9 };

export function words(...values) {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32LE(value, 4 * index));
  return bytes;
}

export function record(tag, ...parts) {
  const value = Buffer.concat(parts);
  return Buffer.concat([words(value.length * 0x10000 + tag), value]);
}

/** The part of an inode that Linux logs. */
export const loggedInode = (disk, file) => disk.inode(file).bytes.slice(0, 160);

/** An image with the usual files, quotas, and one full transaction to replay. */
export async function awaitingFastCommit(features = "", steps = undefined) {
  const made = await imageOf({
    options: `-b 1024 -I 256 -N 64 -O ${EXT4},has_journal,fast_commit,quota${features}`,
    size: "4M",
    steps,
  });
  await applySteps(made.image, [
    `jo; jw -b 4000 ${source(1024)}; jc`,
    (disk) => disk.editJournal((superblock) => (superblock.incompatibleFeatures |= JournalIncompatible.fastCommit)),
  ]);
  return made;
}

/** Puts one fast commit, of a block at most, into the bytes of such an image. */
export function addFastCommit(bytes, records) {
  const { journal } = new Disk(new MemoryDevice(bytes));
  const sequence = journal.superblock.firstSequence + 1;
  const body = Buffer.concat([record(Tag.head, words(0, sequence)), ...records, record(Tag.tail, words(sequence, 0))]);
  body.writeUInt32LE(crc32c(0, body.subarray(0, -4)), body.length - 4);
  journal.write(journal.logEnd + 1, body);
}
