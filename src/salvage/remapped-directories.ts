/** A directory that has its inode but has lost a leaf of its map. Its blocks carry its seed. */
import { ExtentNode } from "../format/extent-node.js";
import { IndexNode } from "../format/index-node.js";
import { InodeFlag } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { Mapping } from "../fs/mapping.js";
import { resetMap } from "../fs/inodes.js";
import { writeOverBlocks } from "./new-map.js";
import type { Scene } from "./scene.js";
import type { Finds, Fragment } from "./search.js";
import { claimMap } from "./survey.js";

/** Those that the map still leads to, less the inner nodes of the index. */
function keptLeaves({ fs }: Scene, { extents }: Mapping): number[] {
  return extents
    .flatMap(({ physical, length }) => Array.from({ length }, (_, index) => physical + index))
    .filter((block, index) => (index > 0 || extents[0].logical > 0) && !IndexNode.recognise(fs.readBlocks(block)));
}

function remap(scene: Scene, inode: Inode, finds: Finds): void {
  const { fs, damagedMapBlocks } = scene;
  const mapping = new Mapping(fs, inode);
  const seed = inode.checksumSeed(fs.checksumSeed);
  const ownAmong = (fragments: readonly Fragment[]): number[] =>
    fragments
      .filter((each) => each.seed === seed && scene.areOrphaned({ start: each.block, count: 1 }))
      .map(({ block }) => block);
  const [heads, leaves] = [ownAmong(finds.heads), ownAmong(finds.leaves)];
  const head = heads.at(0) ?? mapping.lookup(0);
  const destroyed = mapping.treeBlocks.filter((block) => damagedMapBlocks.has(block));
  // One that still has its shape has been followed, perhaps to blocks that are not the directory's.
  if (destroyed.some((block) => ExtentNode.inBlock(fs.readBlocks(block)).headerIsValid)) return;
  if (head === 0 || heads.length + leaves.length === 0 || mapping.blockCount * fs.blockSize > inode.size) return;
  const blocks = [head, ...keptLeaves(scene, mapping), ...leaves];
  resetMap(fs, inode);
  if (!writeOverBlocks(scene, inode, blocks, [...mapping.treeBlocks])) return;
  for (const block of destroyed) damagedMapBlocks.delete(block);
  scene.propose({
    structure: "mapBlock",
    source: "blocks",
    certain: false,
    inodes: [inode.number],
    block: destroyed[0],
  });
  claimMap(scene, inode);
}

export function* remapDirectories(scene: Scene, finds: Finds): Generator<void> {
  const { fs } = scene;
  for (const number of scene.inodesWithDamagedMaps()) {
    const inode = fs.readInode(number);
    if (fs.hasChecksums && inode.isDirectory && inode.has(InodeFlag.extents)) remap(scene, inode, finds);
    yield;
  }
}
