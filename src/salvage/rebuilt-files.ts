/** A file whose inode or upper extent block is destroyed, from the leaves of its extent tree. They share its seed. */
import { getOrInsert } from "../format/collections.js";
import { type Extent, ExtentNode } from "../format/extent-node.js";
import { FileType, Mode } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { newInode } from "../fs/inodes.js";
import { Mapping } from "../fs/mapping.js";
import { generationBehind } from "./crc-algebra.js";
import { Condition } from "./inode-states.js";
import { tableCopies } from "./logged-inodes.js";
import { writeWithMap } from "./new-map.js";
import type { Scene } from "./scene.js";
import type { Finds, TreeFragment } from "./search.js";
import { admit, claimMap, inodesToSurvey, isPlausible } from "./survey.js";

const OWNER_ONLY = 0o600;

/** By seed. Only blocks that were in use: the others may be a deleted file's. */
function treesIn(scene: Scene, { nodes, heads, leaves }: Finds): Map<number, TreeFragment[]> {
  const ofDirectories = new Set([...heads, ...leaves].map(({ seed }) => seed));
  const live = new Set(
    [...scene.damagedMapBlocks.values()].map(({ inode }) => seedOf(scene, scene.fs.readInode(inode))),
  );
  const trees = new Map<number, TreeFragment[]>();
  for (const node of nodes) {
    const { seed, block } = node;
    if (
      seed === undefined ||
      (ofDirectories.has(seed) && !live.has(seed)) ||
      !scene.areOrphaned({ start: block, count: 1 })
    )
      continue;
    getOrInsert(trees, seed, () => []).push(node);
  }
  return trees;
}

function seedOf({ fs }: Scene, inode: Inode): number {
  return inode.checksumSeed(fs.checksumSeed);
}

/** The extents of the leaves, after any that the file still has. Nothing, if they cannot all be its own. */
function extentsOf(scene: Scene, nodes: readonly TreeFragment[], kept: readonly Extent[] = []): Extent[] | undefined {
  const found = nodes
    .filter(({ depth }) => depth === 0)
    .map(({ block }) => ExtentNode.inBlock(scene.fs.readBlocks(block)))
    .flatMap((node) => Array.from({ length: node.count }, (_, entry) => node.extent(entry)));
  if (
    found.length === 0 ||
    !found.every(({ physical, length }) => length > 0 && scene.areOrphaned({ start: physical, count: length }))
  )
    return undefined;
  const all = [...kept, ...found].sort((one, other) => one.logical - other.logical);
  const overlaps = all.some(
    (extent, index) => index > 0 && extent.logical < all[index - 1].logical + all[index - 1].length,
  );
  return overlaps ? undefined : all;
}

/** For files that still have their inode. */
export function rebuildUpperNodes(scene: Scene, finds: Finds): void {
  const { fs, damagedMapBlocks } = scene;
  const trees = treesIn(scene, finds);
  for (const number of scene.inodesWithDamagedMaps()) {
    const inode = fs.readInode(number);
    const nodes = trees.get(seedOf(scene, inode));
    const { extents: kept, treeBlocks } = new Mapping(fs, inode);
    const extents = nodes && extentsOf(scene, nodes, kept);
    const sectors = fs.sectorsOf(inode);
    if (!extents || !writeWithMap(scene, inode, extents, [...nodes.map(({ block }) => block), ...treeBlocks])) continue;
    const block = treeBlocks.find((each) => damagedMapBlocks.has(each));
    for (const each of treeBlocks) damagedMapBlocks.delete(each);
    // All is there if the old count is that of the data and of the old tree.
    const data = fs.sectorsOf(inode) - new Mapping(fs, inode).treeBlocks.length * fs.sectorsPerCluster;
    const certain = data + (treeBlocks.length + nodes.length) * fs.sectorsPerCluster === sectors;
    scene.propose({ structure: "mapBlock", source: "blocks", certain, inodes: [number], block });
    claimMap(scene, inode);
    for (const node of nodes) scene.claim({ start: node.block, count: 1 });
  }
}

/** An inode that nothing names and that was not in use, for a file that is to go to lost+found. */
function spareInode(scene: Scene): number | undefined {
  const { fs, states } = scene;
  const { inodesPerGroup, groupCount, firstInode } = fs.geometry;
  for (let group = 0; group < groupCount; group++) {
    const end = group * inodesPerGroup + (inodesToSurvey(fs, group) > 0 ? inodesPerGroup : 0);
    for (let number = Math.max(firstInode, group * inodesPerGroup + 1); number <= end; number++) {
      const isSpare = !states.isLive(number) && states.namesOf(number) === 0 && scene.wasInUse(number) === false;
      if (isSpare && !fs.isHiddenInode(number) && fs.readInode(number).linkCount === 0) return number;
    }
  }
  return undefined;
}

/** The missing inodes that are named as regular files, and of which nothing usable is left. */
function lostFiles({ fs, states, danglingNames }: Scene): number[] {
  return [...danglingNames].flatMap(([number, [{ fileType }]]) => {
    if (!states.isMissing(number) || (fileType !== FileType.regular && fileType !== FileType.unknown)) return [];
    return states.conditionOf(number) === Condition.blank || !isPlausible(fs, fs.readInode(number)) ? number : [];
  });
}

/**
 * Any inode number fits any seed, with some generation. So a file keeps its name only if the journal knows its
 * generation, or if it is the only one that is lost. Otherwise it gets a number that has no name.
 */
export function rebuildFiles(scene: Scene, finds: Finds): void {
  const { fs } = scene;
  const trees = treesIn(scene, finds);
  if (trees.size === 0) return;
  const lost = lostFiles(scene);
  const oldInodes = Array.from(tableCopies(scene), ({ inodes }) => inodes).flat();
  const isLost = new Set(lost);
  const known = new Map(
    oldInodes.filter(({ number }) => isLost.has(number)).map((inode) => [seedOf(scene, inode), inode.number]),
  );
  // The passes will follow the map of an inode that only fails its checksum.
  const kept = scene.damagedInodes
    .map((number) => fs.readInode(number))
    .filter((inode) => scene.states.isMissing(inode.number) && isPlausible(fs, inode));
  const followed = new Set(kept.flatMap((inode) => new Mapping(fs, inode).treeBlocks));
  for (const [seed, nodes] of trees) {
    const extents = nodes.some(({ block }) => followed.has(block)) ? undefined : extentsOf(scene, nodes);
    const isOnlyOne = trees.size === 1 && lost.length === 1;
    const number = extents && (known.get(seed) ?? (isOnlyOne ? lost[0] : spareInode(scene)));
    if (!extents || number === undefined) continue;
    const inode = newInode(fs, number, Mode.regular | OWNER_ONLY);
    inode.generation = generationBehind(seed, fs.checksumSeed, number);
    inode.linkCount = Math.max(1, scene.states.namesOf(number));
    // Its exact size was in the inode.
    const last = extents.findLast(({ unwritten }) => !unwritten);
    inode.size = last ? (last.logical + last.length) * fs.blockSize : 0;
    const spare = nodes.map(({ block }) => block);
    if (!writeWithMap(scene, inode, extents, spare)) continue;
    scene.propose({ structure: "file", source: "blocks", certain: false, inodes: [number], block: nodes[0].block });
    admit(scene, inode);
  }
}
