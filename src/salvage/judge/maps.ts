/** Weighs the blocks that were found of files that have their inode, but have lost a part of their map. The seed ties them. */
import { groupBy } from "../../util/collections.js";
import { type Extent, ExtentNode } from "../../format/inode/extent-node.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { resetMap } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { Finds, Fragment, TreeFragment } from "../candidate.js";
import type { SalvageState } from "../state.js";
import { claimMap } from "../survey.js";
import { writeOverBlocks, writeWithMap } from "./new-map.js";
import type { Ruling } from "./ruling.js";

/** By seed, those that were in use and still are no file's. The others may be a deleted file's. */
export function orphansBySeed<Found extends Fragment>(
  state: SalvageState,
  fragments: readonly Found[],
): Map<number | undefined, Found[]> {
  const isOrphan = ({ block }: Found): boolean =>
    state.areOrphaned({ start: block, count: 1 }) === true && !state.history?.showsAsFreed(block);
  return groupBy(fragments.filter(isOrphan), ({ seed }) => seed);
}

/** The extents of the leaves, with any that the file still has. Nothing, if they cannot all be its own. */
export function extentsOf(
  state: SalvageState,
  nodes: readonly TreeFragment[],
  kept: readonly Extent[] = [],
): Extent[] | undefined {
  const found = nodes
    .filter(({ depth }) => depth === 0)
    .map(({ block }) => ExtentNode.inBlock(state.fs.readBlocks(block)))
    .flatMap((node) => Array.from({ length: node.count }, (_, entry) => node.extent(entry)));
  const isOrphaned = ({ physical, length }: Extent): boolean =>
    length > 0 && state.areOrphaned({ start: physical, count: length }) === true;
  // Under bigalloc, a block has the same place in its cluster in the file as on the disk.
  const isAligned = ({ physical, logical }: Extent): boolean =>
    (physical - logical) % state.fs.geometry.blocksPerCluster === 0;
  // A leaf that lies among its own data is no leaf.
  const holdsNode = ({ physical, length }: Extent): boolean =>
    nodes.some(({ block }) => block >= physical && block < physical + length);
  if (found.length === 0 || !found.every(isOrphaned) || !found.every(isAligned) || found.some(holdsNode))
    return undefined;
  const all = [...kept, ...found].sort((one, other) => one.logical - other.logical);
  const overlaps = all.some(
    (extent, index) => index > 0 && extent.logical < all[index - 1].logical + all[index - 1].length,
  );
  return overlaps ? undefined : all;
}

/** The damaged blocks of a map. None, if a block of it may be another file's contents. */
function damagedIn({ fs, damagedBlocks, contested }: SalvageState, { treeBlocks }: Mapping): number[] {
  if (treeBlocks.some((block) => contested.has(fs.geometry.clusterOf(block)))) return [];
  return treeBlocks.filter((block) => damagedBlocks.has(block));
}

function rulingOnMap(state: SalvageState, inode: Inode, replaces: number[], write: Ruling["write"]): Ruling {
  const settle = (): void => claimMap(state, inode);
  const inodes = [inode.number];
  return {
    structure: "mapBlock",
    source: "blocks",
    inodes,
    block: replaces[0],
    records: [],
    hasProvenRights: true,
    replaces,
    write,
    settle,
  };
}

/** For a tree that has lost a node above its leaves. */
function weighLeaves(state: SalvageState, inode: Inode, nodes: readonly TreeFragment[]): Ruling | undefined {
  const { fs } = state;
  const mapping = new Mapping(fs, inode);
  const destroyed = damagedIn(state, mapping);
  const extents = extentsOf(state, nodes, mapping.extents);
  if (destroyed.length === 0 || !extents) return undefined;
  const sectors = fs.sectorsOf(inode);
  const oldTree = [...nodes.map(({ block }) => block), ...mapping.treeBlocks];
  return rulingOnMap(state, inode, destroyed, () => {
    if (!writeWithMap(state, inode, extents, [...oldTree])) return undefined;
    for (const start of oldTree) state.claim({ start, count: 1 });
    // All is there if the old count is that of the data and of the old tree.
    const data = fs.sectorsOf(inode) - new Mapping(fs, inode).treeBlocks.length * fs.sectorsPerCluster;
    return { isTied: true, isNewest: data + oldTree.length * fs.sectorsPerCluster === sectors };
  });
}

/** Those that the map still leads to, less the inner nodes of the index. */
function keptLeaves({ fs }: SalvageState, { extents }: Mapping): number[] {
  return extents
    .flatMap(({ physical, length }) => Array.from({ length }, (_, index) => physical + index))
    .filter((block, index) => (index > 0 || extents[0].logical > 0) && !IndexNode.recognise(fs.readBlocks(block)));
}

/** For a directory that has lost a leaf of its tree. */
function weighEntries(
  state: SalvageState,
  inode: Inode,
  heads: readonly Fragment[],
  leaves: readonly Fragment[],
): Ruling | undefined {
  const { fs } = state;
  const mapping = new Mapping(fs, inode);
  const destroyed = damagedIn(state, mapping);
  const head = mapping.lookup(0) || heads.at(0)?.block;
  const found = leaves.map(({ block }) => block).filter((block) => !state.isClaimed(block));
  if (destroyed.length === 0 || !head || (state.isClaimed(head) && found.length === 0)) return undefined;
  // A node that still has its shape has been followed, perhaps to blocks that are not the directory's.
  if (destroyed.some((block) => ExtentNode.inBlock(fs.readBlocks(block)).headerIsValid)) return undefined;
  if (mapping.blockCount * fs.blockSize > inode.size) return undefined;
  return rulingOnMap(state, inode, destroyed, () => {
    const blocks = [head, ...keptLeaves(state, mapping), ...found];
    resetMap(fs, inode);
    return writeOverBlocks(state, inode, blocks, [...mapping.treeBlocks])
      ? { isTied: true, isNewest: false }
      : undefined;
  });
}

export function* weighMaps(state: SalvageState, finds: Finds): Generator<Ruling> {
  const { fs } = state;
  const nodes = orphansBySeed(state, finds.nodes);
  const heads = orphansBySeed(state, finds.heads);
  const leaves = orphansBySeed(state, finds.leaves);
  for (const number of fs.hasChecksums ? [...state.damagedMaps.keys()] : []) {
    const inode = fs.readInode(number);
    if (!inode.has(InodeFlag.extents)) continue;
    const seed = inode.checksumSeed(fs.checksumSeed);
    const ofTree = weighLeaves(state, inode, nodes.get(seed) ?? []);
    if (ofTree) yield ofTree;
    const ofEntries =
      inode.isDirectory && weighEntries(state, fs.readInode(number), heads.get(seed) ?? [], leaves.get(seed) ?? []);
    if (ofEntries) yield ofEntries;
  }
}
