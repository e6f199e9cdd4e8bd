/** A pointer that both the size and the block count refute. Following it would treat another file's data as a map. */
import { safeguards } from "../../../problems/index.js";
import { ExtentNode } from "../../format/extent-node.js";
import { InodeFlag } from "../../format/inode-flags.js";
import type { Inode } from "../../format/inode.js";
import { DIRECT_POINTERS } from "../../fs/block-map.js";
import { blockCountAgrees } from "../../fs/visit-blocks.js";
import { type OwnPointer, ownPointersOf, shortenPointers } from "./own-pointers.js";
import type { InodeScan } from "./scan.js";

export function checkStrayPointers(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  // An extent past the end is kept, as e2fsck does: it is never read as a map.
  if (
    !inode.mapsBlocks ||
    inode.isShortSymlink ||
    inode.has(InodeFlag.extents) ||
    ExtentNode.rootOf(inode).headerIsValid
  )
    return;
  const end = Math.ceil(inode.size / fs.blockSize);
  const pointers = ownPointersOf(fs, inode);
  const pastEnd = pointers.filter(({ logical }) => logical >= end);
  // One that leads outside the file system has a rule of its own, but that is too late for a link.
  const canHarm = ({ start, slot }: OwnPointer): boolean =>
    inode.isSymlink ||
    (fs.geometry.holdsBlock(start) &&
      (slot >= DIRECT_POINTERS || !pointers.some((other) => other.start === start && other.logical < end)));
  const first = pastEnd.find(canHarm);
  if (!first) return;
  const dropped = pastEnd.map((pointer) => ({ ...pointer, count: 0 }));
  const trial = inode.copy();
  shortenPointers(trial, dropped);
  if (!blockCountAgrees(fs, trial) || !scan.shouldFix(safeguards.strayPointer, { block: first.start })) return;
  shortenPointers(inode, dropped);
  scan.save();
}
