/** An older file system whose backups and inodes are all gone, but of which the user has a copy of the metadata. */
import type { Device } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import type { Inode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { isIntact } from "../../fs/garbage-inode.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { isSoundBlock } from "../../fs/sound-blocks.js";
import { sameBytes } from "../../util/bytes.js";
import { FileEnd, fileEndIn } from "../file-ending.js";
import type { OlderCopy } from "../older-copy.js";
import type { Steps } from "../source-runner.js";
import { olderFromBackup } from "./from-backup.js";
import type { OlderFileSystem } from "./older.js";
import type { Present } from "./present.js";
import { remainsOn } from "./probe.js";

/** Each costs a seek. What the present file system has overwritten is not counted. */
const MAX_SAMPLES = 256;
/** Other data hardly ever stops at the very byte where a file ends, with so many zeros after it. */
const LEAST_SLACK = 16;
const ENDS_THAT_TELL = 2;

/** A directory's first block, or a file's last, if that can tell whose it is. */
function tellingBlockOf({ fs }: OlderCopy, inode: Inode): number {
  const { blockSize } = fs;
  if (!inode.mapsBlocks || inode.number <= fs.geometry.firstInode || !isIntact(fs, inode)) return 0;
  if (inode.isDirectory) return new Mapping(fs, inode).lookup(0);
  const used = inode.size % blockSize;
  const hasSlack = inode.isRegular && used > 0 && blockSize - used >= LEAST_SLACK;
  return hasSlack ? new Mapping(fs, inode).lookup(Math.floor(inode.size / blockSize)) : 0;
}

/** Whether the copy's directories or files lie on the device, where the present file system has not written. */
export function liesUnder(device: Device, present: Present, copy: OlderCopy): boolean {
  const { fs } = copy;
  const { blockSize } = fs;
  if (fs.superblock.byteCount > device.size || (present.superblock && copy.hasMarksOf(present.superblock)))
    return false;
  const bytes = fs.newBlock();
  let samples = 0;
  let ends = 0;
  for (const inode of linkedInodes(fs)) {
    const block = tolerantly(() => tellingBlockOf(copy, inode)) ?? 0;
    if (!fs.geometry.holdsBlock(block) || present.written.within(block * blockSize, blockSize).length > 0) continue;
    if (++samples > MAX_SAMPLES) break;
    if (!tolerantly(() => (device.read(bytes, block * blockSize), true))) continue;
    if (inode.isDirectory) {
      const saved = copy.block(block);
      if (
        fs.hasChecksums
          ? isSoundBlock(fs, inode.checksumSeed(fs.checksumSeed), bytes)
          : saved && sameBytes(saved, bytes)
      )
        return true;
    } else if (fileEndIn(bytes, inode.size % blockSize) === FileEnd.fits) ends++;
  }
  return ends >= Math.max(ENDS_THAT_TELL, samples / 4);
}

/** Only the layout is taken. The judge weighs the copy's inodes and blocks as it does after any damage. */
export function* olderFromCopy(
  device: Device,
  present: Present,
  unread: readonly ByteSpan[],
  copy: OlderCopy,
): Steps<OlderFileSystem> {
  const superblock = copy.fs.superblock.copy();
  for (const feature of [Feature.needsRecovery, Feature.orphansPresent]) superblock.setFeature(feature, false);
  superblock.firstOrphan = 0;
  const options = { now: 0, descriptors: copy.fs.groups.bytes.slice(), backup: 0 };
  const fs = new FileSystem(remainsOn(device, present, unread), superblock, options);
  return { ...(yield* olderFromBackup(device, fs, present)), source: "copy" };
}
