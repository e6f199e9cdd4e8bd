/** Giving a rebuilt inode its map. */
import { failureOf } from "../format/attempt.js";
import { groupBy } from "../format/collections.js";
import { EntryView, MIN_ENTRY_SIZE } from "../format/directory-entry.js";
import type { Extent } from "../format/extent-node.js";
import { IndexNode } from "../format/index-node.js";
import { InodeFlag } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { buildBlockMap } from "../fs/block-map.js";
import { buildLeaf, dotEntries } from "../fs/directory-builder.js";
import { NoSpaceError } from "../fs/errors.js";
import { appendExtent, buildExtentTree } from "../fs/extent-tree.js";
import type { FileSystem } from "../fs/file-system.js";
import { visitBlocks } from "../fs/visit-blocks.js";
import type { Scene } from "./scene.js";

/** A block that was free, from the end of the disk, where least was ever written. */
function takeFreeBlock(scene: Scene): number {
  const { geometry } = scene.fs;
  for (let cluster = geometry.clusterCount - 1; cluster > 0; cluster--) {
    if (scene.claimed.has(cluster) || scene.oldBitmaps.blocks.isSet(cluster) === true) continue;
    scene.claimed.add(cluster, 1);
    return geometry.firstBlockOfCluster(cluster);
  }
  throw new NoSpaceError("no block is free");
}

/** Builds the map in `spare`, the blocks of the old one, and writes the inode. Returns false if there is no room. */
export function writeWithMap(scene: Scene, inode: Inode, extents: readonly Extent[], spare: number[]): boolean {
  const { fs } = scene;
  const build = inode.has(InodeFlag.extents) ? buildExtentTree : buildBlockMap;
  if (failureOf(NoSpaceError, () => build(fs, inode, extents, () => spare.pop() ?? takeFreeBlock(scene)))) return false;
  let [clusters, last] = [Number(fs.attributeBlockOf(inode) !== 0), -1];
  visitBlocks(fs, inode, ({ start, count }) => {
    clusters += fs.geometry.clustersSpanned(start, count) - Number(fs.geometry.clusterOf(start) === last);
    last = fs.geometry.clusterOf(start + count - 1);
  });
  fs.setSectors(inode, clusters * fs.sectorsPerCluster);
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
export function writeOverBlocks(scene: Scene, inode: Inode, blocks: readonly number[], spare: number[]): boolean {
  const { fs } = scene;
  const extents = extentsOver(fs, blocks);
  inode.flags &= ~InodeFlag.indexed;
  inode.size = blocks.length * fs.blockSize;
  for (const block of blocks) scene.claim({ start: block, count: 1 });
  if (!writeWithMap(scene, inode, extents, spare)) return false;
  const head = fs.readBlocks(blocks[0]);
  const { inode: parent } = new EntryView(head, fs.blockSize, MIN_ENTRY_SIZE);
  if (IndexNode.recognise(head)) fs.writeBlocks(blocks[0], buildLeaf(fs, inode, dotEntries(fs, inode.number, parent)));
  return true;
}
