/** A pointer that both the size and the block count refute. Following it would treat another file's data as a map. */
import { safeguards } from "../../../problems/index.js";
import type { Inode } from "../../format/inode.js";
import { blockCountAgrees } from "../../fs/visit-blocks.js";
import { ownPointersOf, shortenPointers } from "./own-pointers.js";
import type { InodeScan } from "./scan.js";

export function checkStrayPointers(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  if (!inode.mapsBlocks || inode.isShortSymlink) return;
  const end = Math.ceil(inode.size / fs.blockSize);
  const pastEnd = ownPointersOf(fs, inode).filter(({ logical }) => logical >= end);
  // One that leads outside the file system has a rule of its own, but that is too late for a link.
  const first = pastEnd.find(({ start, count }) => inode.isSymlink || (count > 0 && fs.geometry.holdsBlock(start)));
  if (!first) return;
  const dropped = pastEnd.map((pointer) => ({ ...pointer, count: 0 }));
  const trial = inode.copy();
  shortenPointers(trial, dropped);
  if (!blockCountAgrees(fs, trial) || !scan.shouldFix(safeguards.strayPointer, { block: first.start })) return;
  shortenPointers(inode, dropped);
  scan.save();
}
