/** Giving a rebuilt inode its map. */
import { failureOf } from "../../util/attempt.js";
import { isZero } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import { EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import type { Extent } from "../../format/inode/extent-node.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { buildBlockMap } from "../../fs/mapping/block-map.js";
import { buildLeaf, dotEntries } from "../../fs/write/directory-builder.js";
import { NoSpaceError } from "../../fs/errors.js";
import { appendExtent, buildExtentTree } from "../../fs/mapping/extent-tree.js";
import type { FileSystem } from "../../fs/file-system.js";
import { sectorsTakenBy } from "../../fs/mapping/visit-blocks.js";
import type { SalvageState } from "../state.js";

/** A block that was free, from the end of the disk, where least was ever written. If its bitmap is lost, it must be blank. */
function takeFreeBlock(state: SalvageState): number {
  const { fs, claimed, lostContents, draft } = state;
  for (let cluster = fs.geometry.clusterCount - 1; cluster > 0; cluster--) {
    if (claimed.has(cluster) || lostContents.has(cluster)) continue;
    const block = fs.geometry.firstBlockOfCluster(cluster);
    if (state.oldBitmaps.blocks.isSet(cluster) ?? !isZero(draft.browse(() => fs.readBlocks(block)))) continue;
    claimed.add(cluster, 1);
    return block;
  }
  throw new NoSpaceError("no block is free");
}

/** Builds the map in `spare`, the blocks of the old one, and writes the inode. Returns false if there is no room. */
export function writeWithMap(state: SalvageState, inode: Inode, extents: readonly Extent[], spare: number[]): boolean {
  const { fs } = state;
  const build = inode.has(InodeFlag.extents) ? buildExtentTree : buildBlockMap;
  if (failureOf(NoSpaceError, () => build(fs, inode, extents, () => spare.pop() ?? takeFreeBlock(state)))) return false;
  fs.setSectors(inode, sectorsTakenBy(fs, inode));
  fs.writeInode(inode);
  return true;
}

/** Under bigalloc each block keeps its place in its cluster, and only the last cluster is part full. */
function extentsOver({ geometry }: FileSystem, blocks: readonly number[]): Extent[] {
  const ratio = geometry.blocksPerCluster;
  const [first, ...others] = groupBy(blocks, (block) => geometry.clusterOf(block)).values();
  const extents: Extent[] = [];
  for (const [index, cluster] of [first, ...others.sort((one, other) => other.length - one.length)].entries())
    for (const physical of cluster)
      appendExtent(extents, { logical: index * ratio + (physical % ratio), physical, length: 1, unwritten: false });
  return extents;
}

/**
 * Makes a directory of these blocks, the one with the dots first. Where each lay is not known, so it becomes a plain list,
 * which the passes give a new index.
 */
export function writeOverBlocks(
  state: SalvageState,
  inode: Inode,
  blocks: readonly number[],
  spare: number[],
): boolean {
  const { fs } = state;
  const extents = extentsOver(fs, blocks);
  inode.flags &= ~InodeFlag.indexed;
  inode.size = blocks.length * fs.blockSize;
  // No new block of the map may be one of these.
  for (const block of blocks) state.claim({ start: block, count: 1 });
  if (!writeWithMap(state, inode, extents, spare)) return false;
  const head = fs.readBlocks(blocks[0]);
  const { inode: parent } = new EntryView(head, fs.blockSize, MIN_ENTRY_SIZE);
  if (IndexNode.recognise(head)) fs.writeBlocks(blocks[0], buildLeaf(fs, inode, dotEntries(fs, inode.number, parent)));
  return true;
}
