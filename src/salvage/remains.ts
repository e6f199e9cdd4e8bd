/**
 * What is damaged, but still of use to the passes. Salvage only adds, so once the evidence that could prove better has been
 * tried, these count as they stand, and no weaker source may touch them or their blocks.
 */
import { isZero } from "../util/bytes.js";
import { EntryView } from "../format/directory/directory-entry.js";
import { ExtentNode } from "../format/inode/extent-node.js";
import { Feature } from "../format/superblock/features.js";
import { InodeFlag, Mode } from "../format/inode/inode-flags.js";
import type { Inode } from "../format/inode/inode.js";
import type { FileSystem } from "../fs/file-system.js";
import { hasWildMap, isGarbage, isMisplaced } from "../fs/garbage-inode.js";
import { readInlineTail } from "../fs/read/inline-data.js";
import { claim } from "../fs/layout/layout.js";
import { evidentDepth } from "../fs/mapping/evident-depth.js";
import { Mapping } from "../fs/mapping/mapping.js";
import { blockCountAgrees, visitBlocks } from "../fs/mapping/visit-blocks.js";
import type { SalvageState } from "./state.js";

/** The passes correct the depth of a tree to what its entries show. */
function withFittingDepth({ fs, draft }: SalvageState, found: Inode): Inode {
  const root = ExtentNode.rootOf(found);
  if (!found.has(InodeFlag.extents) || !root.headerIsValid || root.depth === 0) return found;
  const firstChild = (): ExtentNode => ExtentNode.inBlock(draft.browse(() => fs.readBlocks(root.child(0))));
  const inode = found.copy();
  ExtentNode.rootOf(inode).depth = evidentDepth(fs, found, firstChild);
  return ExtentNode.rootOf(inode).depth === root.depth ? found : inode;
}

/** The passes correct the flags that say how to read the map, if the block count then agrees. */
function withFittingFlags({ fs, draft }: SalvageState, found: Inode): Inode {
  if (!found.isRegular && !found.isDirectory) return found;
  const inode = found.copy();
  inode.flags &= ~(InodeFlag.extents | InodeFlag.inlineData | InodeFlag.hugeFile);
  if (ExtentNode.rootOf(inode).headerIsValid) inode.flags |= InodeFlag.extents;
  const sectors = fs.sectorsOf(inode);
  if (sectors === 0 && fs.has(Feature.inlineData) && !found.has(InodeFlag.inlineData) && readInlineTail(fs, found)) {
    inode.flags |= InodeFlag.inlineData;
    return inode;
  }
  const mayFit =
    inode.flags !== found.flags && sectors > 0 && sectors <= fs.geometry.clusterCount * fs.sectorsPerCluster;
  return mayFit && !isZero(inode.map) && draft.browse(() => blockCountAgrees(fs, inode)) ? inode : found;
}

/** The passes would keep such a directory only with a copy of the other's entries. */
function startsWithOthersBlock(fs: FileSystem, inode: Inode): boolean {
  const first = inode.isDirectory && inode.mapsBlocks ? new Mapping(fs, inode).lookup(0) : 0;
  if (first === 0 || !fs.geometry.holdsBlock(first)) return false;
  const dot = new EntryView(fs.readBlocks(first), fs.blockSize);
  if (dot.dots !== 1 || dot.inode === inode.number || !fs.geometry.holdsInode(dot.inode)) return false;
  const other = fs.readInode(dot.inode);
  return other.isDirectory && !hasWildMap(fs, other) && new Mapping(fs, other).lookup(0) === first;
}

/** Whether the passes will keep a damaged inode, with its contents. */
export function isKeptByPasses(state: SalvageState, found: Inode): boolean {
  const { fs } = state;
  if (state.misplacedInodes.has(found.number)) return false;
  const inode = withFittingFlags(state, withFittingDepth(state, found));
  if (inode.linkCount === 0 || inode.mode === 0 || hasWildMap(fs, inode)) return false;
  // A field that cannot be is corrected, if the map can be followed.
  if ((!inode.mapsBlocks && isGarbage(fs, inode)) || isMisplaced(fs, found)) return false;
  if (state.draft.browse(() => startsWithOthersBlock(fs, inode))) return false;
  const areTaken = new Set<boolean>();
  state.draft.browse(() =>
    visitBlocks(fs, inode, ({ start }, _, parent) => parent === 0 && areTaken.add(state.isClaimed(start))),
  );
  return areTaken.has(false) || (areTaken.size === 0 && !inode.isDirectory) || inode.has(InodeFlag.inlineData);
}

/** The inode as a regular file, unless it is a directory, or has one's first block under another type. */
function asFile(fs: FileSystem, found: Inode): Inode | undefined {
  if (found.isDirectory || found.deleteTime !== 0 || found.isShortSymlink) return undefined;
  const inode = found.copy();
  inode.mode = Mode.regular;
  inode.linkCount = 1;
  if (hasWildMap(fs, inode)) return undefined;
  const first = found.isRegular ? 0 : new Mapping(fs, inode).lookup(0);
  const dot = first === 0 ? undefined : new EntryView(fs.readBlocks(first), fs.blockSize);
  return dot?.dots === 1 && dot.inode === inode.number ? undefined : inode;
}

function keep(state: SalvageState, found: Inode): void {
  const inode = withFittingFlags(state, withFittingDepth(state, found));
  if (inode !== found) state.draft.assume(inode.bytes, state.fs.positionOfInode(inode.number));
  state.keptInodes.add(inode.number, 1);
  state.states.setLive(inode);
  if (inode.isDirectory) state.unreadDirectories.push(inode.number);
  const start = state.fs.attributeBlockOf(inode);
  if (state.fs.geometry.holdsBlock(start)) state.claim({ start, count: 1 });
}

export function* keepRemains(state: SalvageState): Generator<void> {
  const { fs, draft, lostContents } = state;
  const followed = [...state.damagedMaps.keys()];
  for (const inodes of state.stillDamagedInodes()) {
    for (const inode of inodes) {
      const isKept = isKeptByPasses(state, inode);
      const file = isKept ? undefined : asFile(fs, inode);
      if (isKept) keep(state, inode);
      if (file)
        draft.browse(() =>
          visitBlocks(fs, file, (range, logical) => logical !== undefined && claim(fs, lostContents, range)),
        );
    }
    yield;
  }
  for (const number of followed.concat(state.keptInodes.members())) {
    const inode = fs.readInode(number);
    draft.browse(() => visitBlocks(fs, inode, (range) => state.claim(range)));
    yield;
  }
}
