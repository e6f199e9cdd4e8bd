/**
 * Weighs the leaves that were found of extent trees whose inode is destroyed. Any inode number fits any seed, with some
 * generation. So a file keeps its number, and with it its name, only if its generation is known.
 */
import type { Extent } from "../../format/inode/extent-node.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { FileType, Mode } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { newInode } from "../../fs/write/inodes.js";
import { storedInodes } from "../../fs/read/linked-inodes.js";
import type { Finds, Moment, TreeFragment } from "../candidate.js";
import { OlderCopy } from "../older-copy.js";
import { generationBehind } from "../sources/crc-algebra.js";
import type { SalvageState } from "../state.js";
import { takeIn } from "../survey.js";
import { extentsOf, orphansBySeed } from "./maps.js";
import { writeWithMap } from "./new-map.js";
import { keepsItsName, type LoggedNames } from "./older-inodes.js";
import { type Ruling, withoutRivals } from "./ruling.js";

const OWNER_ONLY = 0o600;

interface FoundTree {
  readonly seed: number;
  readonly nodes: readonly TreeFragment[];
  readonly extents: readonly Extent[];
  /** The missing inode that the seed is known to be that of. */
  readonly owner: number | undefined;
}

/** Inodes that nothing names and that were not in use, for files that are to go to lost+found. */
function* spareInodes(state: SalvageState): Generator<number, undefined> {
  const { fs, states } = state;
  const { inodesPerGroup, groupCount, firstInode } = fs.geometry;
  for (let group = 0; group < groupCount; group++) {
    const { first, end } = state.inodesOf(group);
    for (let number = Math.max(firstInode, first); end > first && number < first + inodesPerGroup; number++) {
      const isSpare = !states.isLive(number) && states.namesOf(number) === 0 && state.wasInUse(number) === false;
      if (isSpare && !fs.isHiddenInode(number) && (number >= end || fs.readInode(number).linkCount === 0)) yield number;
    }
  }
}

/** By seed, the lost files that a generation of 0 would give. mke2fs and its kin give every inode that. */
function lostFilesBySeed({ fs, states, danglingNames }: SalvageState): Map<number, number> {
  const lost = [...danglingNames.keys()].filter((number) => states.isMissing(number) && !fs.isHiddenInode(number));
  return new Map(lost.map((number) => [fs.blankInode(number).checksumSeed(fs.checksumSeed), number]));
}

function canBeFile(state: SalvageState, number: number): boolean {
  const { fs, states, danglingNames } = state;
  const isFile = (type: FileType): boolean => type === FileType.regular || type === FileType.unknown;
  if (!states.isMissing(number) || !fs.groups.isInPlace(fs.groups.at(fs.geometry.groupOfInode(number)), "inodeTable"))
    return false;
  return (
    state.wasInUse(number) !== false && (danglingNames.get(number) ?? []).every(({ fileType }) => isFile(fileType))
  );
}

/** An inode that was saved at an outdated moment may have been deleted since, and a later file have got its number and a name. */
function isStillItsNumber(state: SalvageState, inode: Inode, moment: Moment | undefined, logged: LoggedNames): boolean {
  const names = state.danglingNames.get(inode.number);
  if (!moment || !names) return true;
  if (moment instanceof OlderCopy)
    return names.some(({ directory, name }) => moment.lists(directory, name, inode.number));
  return keepsItsName(state, inode, moment.time, logged);
}

/** The trees that are no directory's, and that no inode on the disk or in the journal shows to be left over. */
function treesIn(state: SalvageState, finds: Finds): FoundTree[] {
  const { fs, states } = state;
  const bySeed = orphansBySeed(state, finds.nodes);
  for (const { seed } of [...finds.heads, ...finds.leaves]) bySeed.delete(seed);
  for (const inode of bySeed.size > 0 ? storedInodes(fs) : [])
    if (!states.isMissing(inode.number)) bySeed.delete(inode.checksumSeed(fs.checksumSeed));
  const lost = lostFilesBySeed(state);
  const loggedNames: LoggedNames = new Map();
  return [...bySeed].flatMap(([seed, nodes]) => {
    const logged = seed === undefined ? undefined : finds.loggedInodes.get(seed);
    const extents = extentsOf(state, nodes);
    if (seed === undefined || !extents || logged?.linkCount === 0 || logged?.isRegular === false) return [];
    const isOwn = logged && isStillItsNumber(state, logged, finds.outdatedAt.get(seed), loggedNames);
    const owner = isOwn ? logged.number : lost.get(seed);
    return owner === undefined || canBeFile(state, owner) ? { seed, nodes, extents, owner } : [];
  });
}

function treeHolds({ extents }: FoundTree, { start }: BlockRange): boolean {
  return extents.some(({ physical, length }) => start >= physical && start < physical + length);
}

/** The pointers of a tree inside an image file count from the image's start, and would lead into other files of ours. */
function mayLieIn(images: readonly BlockRange[], tree: FoundTree): boolean {
  if (
    tree.owner !== undefined ||
    images.some((image) => treeHolds(tree, image) && tree.extents[0].physical + 1 >= image.start)
  )
    return false;
  const end = tree.extents.reduce((last, { physical, length }) => Math.max(last, physical + length), 0);
  return (
    images.length > 0 && (tree.nodes.some(({ liesInImage }) => liesInImage) || images.some(({ count }) => end <= count))
  );
}

function rulingOnTree(state: SalvageState, { seed, nodes, extents, owner }: FoundTree, number: number): Ruling {
  const { fs, states } = state;
  const inode = newInode(fs, number, Mode.regular | OWNER_ONLY);
  inode.generation = generationBehind(seed, fs.checksumSeed, number);
  inode.linkCount = Math.max(1, states.namesOf(number));
  // Its exact size was in the inode.
  const last = extents.findLast(({ unwritten }) => !unwritten);
  inode.size = last ? (last.logical + last.length) * fs.blockSize : 0;
  const spare = nodes.map(({ block }) => block);
  return {
    structure: "file",
    source: "blocks",
    inodes: [number],
    block: nodes[0].block,
    records: [inode],
    hasProvenRights: false,
    replaces: [],
    write: () =>
      writeWithMap(state, inode, extents, spare) ? { isTied: owner !== undefined, isNewest: false } : undefined,
    settle: () => takeIn(state, inode),
  };
}

export function* weighLostFiles(state: SalvageState, finds: Finds): Generator<Ruling> {
  const trees = treesIn(state, finds);
  const spare = spareInodes(state);
  const openImages = (): BlockRange[] => finds.images.filter(({ start }) => !state.isClaimed(start));
  const isOpen = ({ nodes }: FoundTree): boolean =>
    !nodes.some(({ block }) => state.isClaimed(block)) && extentsOf(state, nodes) !== undefined;
  // A tree that is admitted claims its data, and so refutes whatever was found in there.
  const tiers: ((tree: FoundTree) => boolean)[] = [
    ({ owner }) => owner !== undefined,
    (tree) => openImages().some((image) => treeHolds(tree, image)),
    () => true,
  ];
  for (const isInTier of tiers) {
    const images = openImages();
    const open = trees.filter((tree) => isInTier(tree) && isOpen(tree) && !mayLieIn(images, tree));
    for (const tree of withoutRivals(open, ({ extents }) => extents)) {
      const number = isOpen(tree) ? (tree.owner ?? spare.next().value) : undefined;
      if (number !== undefined) yield rulingOnTree(state, tree, number);
    }
  }
}
