/** Weighs the blocks that were found of directories whose inode is destroyed. The parent's entry still has the name. */
import { sameBytes } from "../../util/bytes.js";
import { firstWhere, groupBy } from "../../util/collections.js";
import type { Entry } from "../../format/directory/directory-entry.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { Directory } from "../../fs/read/directory.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { DirectoryFragment, DirectoryHead, Finds } from "../candidate.js";
import { remainingEntries } from "../entries.js";
import { generationBehind } from "../sources/crc-algebra.js";
import type { SalvageState } from "../state.js";
import { canBeNamed, isOnlyDamagedDirectory, mayBeDirectory } from "./old-entries.js";
import { type FoundDirectory, rulingOnDirectory } from "./new-directory.js";
import type { Ruling } from "./ruling.js";
import { liveInodes } from "../old-names.js";

/** A first block that nothing speaks against, with the other blocks that go with it. */
interface DirectoryClaimant extends FoundDirectory {
  /** Whether it is the root, or the directory that its `..` shows has an entry for it. */
  readonly isNamed: boolean;
  /** Whether the seed of its checksum is known to be that of this inode of this file system. */
  readonly hasKnownSeed: boolean;
  /** Whether the journal's copy of the inode has its first block there. */
  readonly isWhereLogged: boolean;
  /** Whether it lists a directory that survives, and whose `..` points back. */
  readonly hasChild: boolean;
  /** How many files that survive it lists, of those that have no name even in a damaged block. */
  readonly survivors: number;
  /** How well it agrees with the other blocks that were in use. It tells a directory from its like in an image file. */
  readonly fit: number;
}

const byBlock = (one: DirectoryFragment, other: DirectoryFragment): number => one.block - other.block;

/** What damaged blocks of entries list as no directory. */
function filesInDamagedBlocks({ fs, damagedBlocks }: SalvageState): Set<number> {
  const files = new Set<number>();
  for (const { structure, block } of damagedBlocks.values())
    for (const { inode, fileType } of structure === "directoryBlock" ? remainingEntries(fs, fs.readBlocks(block)) : [])
      if (!mayBeDirectory(fileType as FileType)) files.add(inode);
  return files;
}

class DirectoryFinds {
  private readonly leavesBySeed: ReadonlyMap<number | undefined, DirectoryFragment[]>;
  /** Without checksums: by the directory that the `..` of a subdirectory in them shows, or else under 0. */
  private readonly leavesByParent: ReadonlyMap<number, DirectoryFragment[]>;
  /** Those under 0, in the order of the disk. */
  private readonly strayLeaves: readonly DirectoryFragment[];
  private readonly heads: readonly DirectoryHead[];
  private readonly headsByInode: ReadonlyMap<number, DirectoryHead[]>;
  private readonly isOneLost: boolean;
  private ancestors: Set<number> | undefined;
  private damagedOwners: Set<number> | undefined;
  private parentsOfNameless: Set<number> | undefined;
  private tracedFiles: Set<number> | undefined;
  private listedDirectories: Set<number> | undefined;
  /** Pairs of an inode and a directory that lists it, by the inode. */
  private listers: ReadonlyMap<number, number[][]> | undefined;

  constructor(
    private readonly state: SalvageState,
    private readonly finds: Finds,
  ) {
    const leaves = finds.leaves.filter((leaf) => this.isUnclaimed(leaf));
    this.leavesBySeed = groupBy(leaves, ({ seed }) => seed);
    this.leavesByParent = groupBy(this.leavesBySeed.get(undefined) ?? [], (leaf) => this.parentShownBy(leaf.entries));
    this.strayLeaves = (this.leavesByParent.get(0) ?? []).toSorted(byBlock);
    this.heads = finds.heads.filter((head) => this.isWanted(head)).map((head) => this.withTrueSeed(head));
    this.headsByInode = groupBy(this.heads, ({ inode }) => inode);
    this.isOneLost = this.heads.length === 1 && isOnlyDamagedDirectory(state, this.heads[0].inode);
  }

  get inodes(): Iterable<number> {
    return this.headsByInode.keys();
  }

  /** The first blocks that can be a missing inode's own. */
  claimantsOf(inode: number): DirectoryClaimant[] {
    return (this.headsByInode.get(inode) ?? []).flatMap((head) => this.weigh(head) ?? []);
  }

  /** A first block that is damaged itself gives a wrong seed. The remains of the inode give the right one, if other blocks have it. */
  private withTrueSeed(head: DirectoryHead): DirectoryHead {
    const { fs } = this.state;
    const remains = fs.readInode(head.inode);
    if (head.seed === undefined || this.leavesBySeed.has(head.seed) || !remains.isDirectory) return head;
    const seed = remains.checksumSeed(fs.checksumSeed);
    if (!this.leavesBySeed.has(seed) || this.finds.heads.some((other) => other.seed === seed)) return head;
    return { ...head, seed };
  }

  private weigh(head: DirectoryHead): DirectoryClaimant | undefined {
    const { state } = this;
    const logged = this.finds.loggedInodes.get(head.seed ?? head.inode);
    const hasSeedOfLogged = head.seed !== undefined && logged !== undefined;
    if (!this.isWanted(head) || (hasSeedOfLogged && (logged.linkCount === 0 || logged.number !== head.inode)))
      return undefined;
    // mke2fs and its kin give every inode generation 0.
    const hasKnownSeed =
      hasSeedOfLogged ||
      (head.seed !== undefined && generationBehind(head.seed, state.fs.checksumSeed, head.inode) === 0);
    const isNamed = this.isNamed(head);
    if (isNamed === undefined || (head.liesInImage && !hasKnownSeed)) return undefined;
    if (!(hasKnownSeed && head.wasInUse) && this.isContradicted(head, head.inode)) return undefined;
    const leaves = this.leavesOf(head, logged);
    const entries = [head, ...leaves].flatMap((each) => each.entries);
    const survivors = entries.filter(
      ({ inode }) => state.states.lacksName(inode) && !this.isTracedAsFile(inode),
    ).length;
    const isTied = this.isTied(head, { isNamed, hasKnownSeed, survivors }, entries);
    if (!isTied) return undefined;
    const live = logged?.isDirectory && logged.linkCount > 0 ? logged : undefined;
    const isWhereLogged = live !== undefined && new Mapping(state.fs, live).lookup(0) === head.block;
    const hasChild = this.parentShownBy(entries) === head.inode;
    const isConfirmed = isNamed || hasKnownSeed || hasChild || this.isListed(head);
    const fit = this.fitOf(head.inode, entries);
    return { head, leaves, logged: live, isConfirmed, isNamed, hasKnownSeed, isWhereLogged, hasChild, survivors, fit };
  }

  /** Whether its parent is lost too, and a block that was found outside any image lists it as a directory. */
  private isListed({ inode, parent }: DirectoryHead): boolean {
    const { state, finds } = this;
    this.listedDirectories ??= new Set(
      [...finds.heads, ...finds.leaves]
        .filter(({ liesInImage }) => !liesInImage)
        .flatMap(({ entries }) =>
          entries.flatMap((entry) => (mayBeDirectory(entry.fileType as FileType) ? entry.inode : [])),
        ),
    );
    return this.listedDirectories.has(inode) && this.headsByInode.has(parent) && state.states.isMissing(parent);
  }

  /** Each survivor, and each subdirectory that leads to one, speaks for it. What another directory lists too speaks against it. */
  private fitOf(own: number, entries: readonly Entry[]): number {
    if (this.finds.images.length === 0) return 0;
    const { states, danglingNames } = this.state;
    const listers = (this.listers ??= groupBy(
      this.heads.flatMap((head) =>
        head.wasInUse && !head.liesInImage ? head.entries.map(({ inode }) => [inode, head.inode]) : [],
      ),
      ([inode]) => inode,
    ));
    const ancestors = (this.ancestors ??= this.findAncestors());
    const isDisputed = ({ inode }: Entry): boolean =>
      (danglingNames.has(inode) && states.isMissing(inode)) ||
      listers.get(inode)?.some(([, other]) => other !== own) === true;
    const speaksFor = (entry: Entry): boolean =>
      entry.fileType === FileType.regular
        ? states.lacksName(entry.inode) && !isDisputed(entry)
        : ancestors.has(entry.inode);
    return entries.reduce((fit, entry) => fit + (speaksFor(entry) ? 1 : -Number(isDisputed(entry))), 0);
  }

  private isTied(
    head: DirectoryHead,
    facts: Pick<DirectoryClaimant, "isNamed" | "hasKnownSeed" | "survivors">,
    entries: readonly Entry[],
  ): boolean {
    const { isNamed, hasKnownSeed, survivors } = facts;
    // In an image, numbers and types agree with ours by chance. A subdirectory that points back hardly does.
    if (!hasKnownSeed && this.mayLieInImage(head) && this.parentShownBy(entries) !== head.inode) return false;
    if (!isNamed && head.wasInUse)
      return survivors > 0 || (hasKnownSeed && entries.length > 0 && !this.isDisowned(head));
    // Without a bitmap, the block may be left over. After a format that is true of all, and the directories are asked for.
    if (!isNamed) return this.state.formatOver !== undefined && this.leadsToSurvivor(head) && !this.isDisowned(head);
    if (hasKnownSeed || survivors > 0) return true;
    // Every image has a root, and a piece of its file may lie anywhere.
    if (head.inode === ReservedInode.root)
      return head.seed === undefined && !(this.finds.images.length > 0 && this.hasStrayChild(head.inode));
    if (head.seed === undefined && this.hasStrayChild(head.inode)) return false;
    // Without a bitmap, both the block and the entry for it in a directory that is not proven may be left over.
    return head.wasInUse || !this.state.unprovenDirectories.has(head.parent) || this.leadsToSurvivor(head);
  }

  /** Whether a directory without a name gives it as its parent. Its true blocks would list that one. */
  private hasStrayChild(inode: number): boolean {
    const { state } = this;
    const { fs, states } = state;
    const parentOf = (child: number): number[] =>
      states.typeOf(child) === FileType.directory ? [Directory.open(fs, child).parent] : [];
    return (this.parentsOfNameless ??= new Set([...liveInodes(state).nameless].flatMap(parentOf))).has(inode);
  }

  private leadsToSurvivor({ inode }: DirectoryHead): boolean {
    return (this.ancestors ??= this.findAncestors()).has(inode);
  }

  /** Whether its parent shows no damage that could have cost it its name, so that it was more likely deleted. */
  private isDisowned({ parent }: DirectoryHead): boolean {
    const { fs, states, damagedBlocks } = this.state;
    if (!fs.geometry.holdsInode(parent) || !states.isLive(parent)) return false;
    this.damagedOwners ??= new Set([...damagedBlocks.values()].flatMap(({ owners }) => owners));
    return !this.damagedOwners.has(parent);
  }

  /** The directories that list a survivor, and those above them. */
  private findAncestors(): Set<number> {
    const listsSurvivor = ({ entries }: DirectoryFragment): boolean =>
      entries.some(({ inode }) => this.state.states.lacksName(inode));
    const leavesWithSeed = ({ seed }: DirectoryHead): DirectoryFragment[] =>
      seed === undefined ? [] : (this.leavesBySeed.get(seed) ?? []);
    const holders = this.heads.filter((head) => [head, ...leavesWithSeed(head)].some(listsSurvivor));
    const ancestors = new Set(holders.map(({ inode }) => inode));
    for (const inode of ancestors) for (const { parent } of this.headsByInode.get(inode) ?? []) ancestors.add(parent);
    return ancestors;
  }

  /** A file's later pieces may lie some way off. */
  private mayLieInImage({ block, inode }: DirectoryHead): boolean {
    const { blocksPerGroup } = this.state.fs.geometry;
    return this.finds.images.some(
      ({ start, count, inodeCount }) =>
        inode <= inodeCount && block > start && block < start + 2 * count + blocksPerGroup,
    );
  }

  private isUnclaimed({ block }: DirectoryFragment): boolean {
    return !this.state.isClaimed(block) && !this.state.history?.showsAsFreed(block);
  }

  private isWanted(head: DirectoryHead): boolean {
    const { state } = this;
    const { fs, states } = state;
    const { inode } = head;
    if (!fs.geometry.holdsInode(inode) || fs.isHiddenInode(inode) || !states.isMissing(inode)) return false;
    if (!fs.groups.isInPlace(fs.groups.at(fs.geometry.groupOfInode(inode)), "inodeTable")) return false;
    return state.wasInUse(inode) !== false && this.isUnclaimed(head);
  }

  /** Nothing, if an entry or the `..` shows that the inode was something else. */
  private isNamed({ inode, parent }: DirectoryHead): boolean | undefined {
    if (inode === ReservedInode.root) return parent === inode || undefined;
    const names = this.state.danglingNames.get(inode);
    if (!names) return parent === inode || this.isTracedAsFile(inode) ? undefined : false;
    return names.some(({ directory, fileType }) => directory === parent && mayBeDirectory(fileType)) || undefined;
  }

  /** Whether a damaged directory block lists it as something else. The passes may well keep that name. */
  private isTracedAsFile(inode: number): boolean {
    return (this.tracedFiles ??= filesInDamagedBlocks(this.state)).has(inode);
  }

  private isContradicted({ entries }: DirectoryFragment, directory: number): boolean {
    return !entries.every((entry) => this.canHold(entry, directory));
  }

  private canHold(entry: Entry, directory: number): boolean {
    const { state } = this;
    const { inode, fileType } = entry;
    if (inode === directory || inode === ReservedInode.root || state.fs.isHiddenInode(inode)) return false;
    if (!state.states.isMissing(inode)) return state.keptInodes.has(inode) || canBeNamed(state, directory, entry);
    const others = state.danglingNames.get(inode) ?? [];
    return (
      state.wasInUse(inode) !== false &&
      others.every((other) => other.fileType === fileType && fileType !== FileType.directory)
    );
  }

  private parentShownBy(entries: readonly Entry[]): number {
    const { fs, states } = this.state;
    const child = entries.find(({ inode }) => states.isLive(inode) && states.typeOf(inode) === FileType.directory);
    return child ? Directory.open(fs, child.inode).parent : 0;
  }

  /** Without checksums nothing marks a block as this directory's, but an old map, a child's `..`, or that no other is lost. */
  private leavesWithoutChecksums(head: DirectoryHead, logged: Inode | undefined): DirectoryFragment[] {
    const { fs, states } = this.state;
    const mapping = logged?.isDirectory ? new Mapping(fs, logged) : undefined;
    const extents = mapping?.lookup(0) === head.block ? mapping.extents : [];
    const inOldMap = extents.flatMap(({ physical, length }) =>
      this.strayLeaves.slice(this.strayFrom(physical), this.strayFrom(physical + length)),
    );
    const namesSurvivor = ({ wasInUse, entries }: DirectoryFragment): boolean =>
      wasInUse && entries.some(({ inode }) => states.lacksName(inode));
    const others = [...new Set(inOldMap.concat(this.isOneLost ? this.strayLeaves.filter(namesSurvivor) : []))];
    const leaves = (this.leavesByParent.get(head.inode) ?? []).concat(others.sort(byBlock));
    return leaves.filter(({ liesInImage }) => !liesInImage);
  }

  private strayFrom(block: number): number {
    return firstWhere(this.strayLeaves.length, (index) => this.strayLeaves[index].block >= block);
  }

  private leavesOf(head: DirectoryHead, logged: Inode | undefined): DirectoryFragment[] {
    const leaves =
      head.seed === undefined ? this.leavesWithoutChecksums(head, logged) : (this.leavesBySeed.get(head.seed) ?? []);
    return leaves.filter((leaf) => this.isUnclaimed(leaf) && !this.isContradicted(leaf, head.inode));
  }
}

/** Whether two first blocks are versions of one directory. */
function areVersions({ head: one }: DirectoryClaimant, { head: other }: DirectoryClaimant): boolean {
  if (one.seed !== undefined) return one.seed === other.seed;
  return one.entries.some(({ inode, name }) =>
    other.entries.some((entry) => entry.inode === inode && sameBytes(entry.name, name)),
  );
}

function strengthOf({ head, hasKnownSeed, isWhereLogged, hasChild }: DirectoryClaimant): number {
  return 8 * Number(head.wasInUse) + 4 * Number(hasKnownSeed) + 2 * Number(isWhereLogged) + Number(hasChild);
}

function byEvidence(one: DirectoryClaimant, other: DirectoryClaimant): number {
  return strengthOf(other) - strengthOf(one) || other.fit - one.fit || other.survivors - one.survivors;
}

/** Of several first blocks for one inode, the one that the evidence prefers. Being as good as another is not enough. */
function choose(rivals: readonly DirectoryClaimant[]): DirectoryClaimant | undefined {
  const [best, ...others] = rivals.toSorted(byEvidence);
  const yields = (other: DirectoryClaimant): boolean =>
    strengthOf(other) < strengthOf(best) ||
    // Where a subdirectory points back to both, the numbers of an image agree with ours, and its fit may too.
    (other.fit < best.fit && !(other.hasChild && other.survivors > best.survivors)) ||
    areVersions(best, other) ||
    // A directory is empty when it is deleted. Against one that is not, survivors say nothing: any user can list those.
    (best.survivors > 0 && [other.head, ...other.leaves].every(({ entries }) => entries.length === 0));
  return others.every(yields) ? best : undefined;
}

/** Each directory that is admitted names files, and so may refute a rival of another. So the plainest cases go first. */
const TIERS: readonly ((rivals: readonly DirectoryClaimant[]) => boolean)[] = [
  (rivals) => rivals.length === 1 && rivals[0].isNamed,
  (rivals) => rivals[0].isNamed,
  () => true,
];

/** Rules on the first tier that has anything to admit. The source runs again for the rest. */
export function* weighDirectories(state: SalvageState, finds: Finds): Generator<Ruling> {
  const found = new DirectoryFinds(state, finds);
  const nodes = groupBy(finds.nodes, ({ seed }) => seed);
  const bestOf = (inode: number): DirectoryClaimant[] => found.claimantsOf(inode).sort(byEvidence).slice(0, 1);
  const inodes = [...found.inodes]
    .flatMap(bestOf)
    .sort(byEvidence)
    .map(({ head }) => head.inode);
  const { length } = state.restorations;
  for (const isInTier of TIERS) {
    const waiting = state.restorations.length === length ? [...inodes] : [];
    for (const inode of waiting) {
      const rivals = found.claimantsOf(inode);
      const chosen = rivals.length > 0 && isInTier(rivals) ? choose(rivals) : undefined;
      const ruling = chosen && rulingOnDirectory(state, chosen, nodes.get(chosen.head.seed) ?? []);
      if (!chosen || !ruling) continue;
      yield ruling;
      if (state.states.isMissing(inode)) continue;
      // It may be what ties those above and below it.
      for (const { entries } of [chosen.head, ...chosen.leaves]) for (const entry of entries) waiting.push(entry.inode);
      waiting.push(chosen.head.parent);
    }
  }
}
