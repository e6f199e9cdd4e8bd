/** Giving a rebuilt inode its map. */
import type { Extent } from "../format/extent-node.js";
import { InodeFlag } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { buildBlockMap } from "../fs/block-map.js";
import { NoSpaceError } from "../fs/errors.js";
import { buildExtentTree } from "../fs/extent-tree.js";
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
  try {
    build(fs, inode, extents, () => spare.pop() ?? takeFreeBlock(scene));
  } catch (error) {
    if (error instanceof NoSpaceError) return false;
    throw error;
  }
  let [clusters, last] = [Number(fs.attributeBlockOf(inode) !== 0), -1];
  visitBlocks(fs, inode, ({ start, count }) => {
    clusters += fs.geometry.clustersSpanned(start, count) - Number(fs.geometry.clusterOf(start) === last);
    last = fs.geometry.clusterOf(start + count - 1);
  });
  fs.setSectors(inode, clusters * fs.sectorsPerCluster);
  fs.writeInode(inode);
  return true;
}
