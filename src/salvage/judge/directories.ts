/** Weighs the blocks that were found of directories whose inode is destroyed. The parent's entry still has the name. */
import { sameBytes } from "../../format/bytes.js";
import { groupBy } from "../../format/collections.js";
import type { Entry } from "../../format/directory-entry.js";
import { FileType } from "../../format/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode.js";
import { Directory } from "../../fs/directory.js";
import { Mapping } from "../../fs/mapping.js";
import type { DirectoryFragment, DirectoryHead, Finds } from "../candidate.js";
import { generationBehind } from "../sources/crc-algebra.js";
import type { SalvageState } from "../state.js";
import { canBeNamed, isOnlyDamagedDirectory, mayBeDirectory } from "./old-entries.js";
import { type FoundDirectory, rulingOnDirectory } from "./new-directory.js";
import type { Ruling } from "./ruling.js";

/** A first block that nothing speaks against, with the other blocks that go with it. */
interface Claimant extends FoundDirectory {
  /** Whether it is the root, or the directory that its `..` shows has an entry for it. */
  readonly isNamed: boolean;
  /** Whether the seed of its checksum is known to be that of this inode of this file system. */
  readonly hasKnownSeed: boolean;
  /** Whether the journal's copy of the inode has its first block there. */
  readonly isWhereLogged: boolean;
  /** How many files that survive, and lack a name, it lists. */
  readonly survivors: number;
}

class DirectoryFinds {
  private readonly leavesBySeed: ReadonlyMap<number | undefined, DirectoryFragment[]>;
  /** Without checksums: by the directory that the `..` of a subdirectory in them shows, or else under 0. */
  private readonly leavesByParent: ReadonlyMap<number, DirectoryFragment[]>;
  private readonly heads: readonly DirectoryHead[];
  private readonly headsByInode: ReadonlyMap<number, DirectoryHead[]>;
  private readonly isOneLost: boolean;

  constructor(
    private readonly state: SalvageState,
    private readonly finds: Finds,
  ) {
    const leaves = finds.leaves.filter((leaf) => this.isUnclaimed(leaf));
    this.leavesBySeed = groupBy(leaves, ({ seed }) => seed);
    this.leavesByParent = groupBy(this.leavesBySeed.get(undefined) ?? [], (leaf) => this.parentShownBy(leaf));
    this.heads = finds.heads.filter((head) => this.isWanted(head));
    this.headsByInode = groupBy(this.heads, ({ inode }) => inode);
    this.isOneLost = this.heads.length === 1 && isOnlyDamagedDirectory(state, this.heads[0].inode);
  }

  /** For each missing inode, the first blocks that can be its own. */
  claimants(): Claimant[][] {
    const claimants = this.heads.flatMap((head) => this.weigh(head) ?? []);
    return [...groupBy(claimants, ({ head }) => head.inode).values()];
  }

  weigh(head: DirectoryHead): Claimant | undefined {
    const { state } = this;
    const logged = this.finds.loggedInodes.get(head.seed ?? head.inode);
    const isSealedByLogged = head.seed !== undefined && logged !== undefined;
    if (!this.isWanted(head) || (isSealedByLogged && (logged.linkCount === 0 || logged.number !== head.inode)))
      return undefined;
    // mke2fs and its kin give every inode generation 0.
    const hasKnownSeed =
      isSealedByLogged ||
      (head.seed !== undefined && generationBehind(head.seed, state.fs.checksumSeed, head.inode) === 0);
    const isNamed = this.isNamed(head);
    if (isNamed === undefined || (head.liesInImage && !hasKnownSeed)) return undefined;
    if (!(hasKnownSeed && head.wasInUse) && this.isContradicted(head, head.inode)) return undefined;
    const leaves = this.leavesOf(head, logged);
    const entries = [head, ...leaves].flatMap((each) => each.entries);
    const survivors = entries.filter(({ inode }) => state.states.lacksName(inode)).length;
    const isTied = this.isTied(head, { isNamed, hasKnownSeed, survivors }, entries);
    if (!isTied) return undefined;
    const live = logged?.isDirectory && logged.linkCount > 0 ? logged : undefined;
    const isWhereLogged = live !== undefined && new Mapping(state.fs, live).lookup(0) === head.block;
    return { head, leaves, logged: live, isNamed, hasKnownSeed, isWhereLogged, survivors };
  }

  private isTied(
    head: DirectoryHead,
    facts: Pick<Claimant, "isNamed" | "hasKnownSeed" | "survivors">,
    entries: readonly Entry[],
  ): boolean {
    const { isNamed, hasKnownSeed, survivors } = facts;
    if (!isNamed) return head.wasInUse && (survivors > 0 || (hasKnownSeed && entries.length > 0));
    if (hasKnownSeed || survivors > 0) return true;
    if (head.inode === ReservedInode.root) return head.seed === undefined;
    // Without a bitmap, both the block and the entry for it in a directory that is not proven may be left over.
    return head.wasInUse || !this.state.unprovenDirectories.has(head.parent) || this.leadsToSurvivor(head);
  }

  private leadsToSurvivor(top: DirectoryHead): boolean {
    const below = new Set([top]);
    for (const head of below) {
      const { entries } = head;
      const listed =
        head.seed === undefined
          ? entries
          : [head, ...(this.leavesBySeed.get(head.seed) ?? [])].flatMap((each) => each.entries);
      if (listed.some(({ inode }) => this.state.states.lacksName(inode))) return true;
      for (const { inode } of listed)
        for (const child of this.headsByInode.get(inode) ?? []) if (child.parent === head.inode) below.add(child);
    }
    return false;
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
    if (!names) return parent === inode ? undefined : false;
    return names.some(({ directory, fileType }) => directory === parent && mayBeDirectory(fileType)) || undefined;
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

  private parentShownBy({ entries }: DirectoryFragment): number {
    const { fs, states } = this.state;
    const child = entries.find(({ inode }) => states.isLive(inode) && states.typeOf(inode) === FileType.directory);
    return child ? Directory.open(fs, child.inode).parent : 0;
  }

  /** Without checksums nothing marks a block as this directory's, but an old map, a child's `..`, or that no other is lost. */
  private unsealedLeavesOf(head: DirectoryHead, logged: Inode | undefined): DirectoryFragment[] {
    const { fs, states } = this.state;
    const mapping = logged?.isDirectory ? new Mapping(fs, logged) : undefined;
    const extents = mapping?.lookup(0) === head.block ? mapping.extents : [];
    const isInOldMap = ({ block }: DirectoryFragment): boolean =>
      extents.some(({ physical, length }) => block >= physical && block < physical + length);
    const namesSurvivor = ({ wasInUse, entries }: DirectoryFragment): boolean =>
      this.isOneLost && wasInUse && entries.some(({ inode }) => states.lacksName(inode));
    const others = this.isOneLost || extents.length > 0 ? (this.leavesByParent.get(0) ?? []) : [];
    const leaves = [
      ...(this.leavesByParent.get(head.inode) ?? []),
      ...others.filter((leaf) => isInOldMap(leaf) || namesSurvivor(leaf)),
    ];
    return leaves.filter(({ liesInImage }) => !liesInImage);
  }

  private leavesOf(head: DirectoryHead, logged: Inode | undefined): DirectoryFragment[] {
    const leaves =
      head.seed === undefined ? this.unsealedLeavesOf(head, logged) : (this.leavesBySeed.get(head.seed) ?? []);
    return leaves.filter((leaf) => this.isUnclaimed(leaf) && !this.isContradicted(leaf, head.inode));
  }
}

/** Whether two first blocks are versions of one directory. */
function areVersions({ head: one }: Claimant, { head: other }: Claimant): boolean {
  if (one.seed !== undefined) return one.seed === other.seed;
  return one.entries.some(({ inode, name }) =>
    other.entries.some((entry) => entry.inode === inode && sameBytes(entry.name, name)),
  );
}

function strengthOf({ head, hasKnownSeed, isWhereLogged }: Claimant): number {
  return 4 * Number(head.wasInUse) + 2 * Number(hasKnownSeed) + Number(isWhereLogged);
}

/** Of several first blocks for one inode, the one that the evidence prefers. Being as good as another is not enough. */
function choose(rivals: readonly Claimant[]): Claimant | undefined {
  const [best, ...others] = rivals.toSorted(
    (one, other) => strengthOf(other) - strengthOf(one) || other.survivors - one.survivors,
  );
  const yields = (other: Claimant): boolean =>
    strengthOf(other) < strengthOf(best) || areVersions(best, other) || (other.survivors === 0 && best.survivors > 0);
  return others.every(yields) ? best : undefined;
}

/** Each directory that is admitted names files, and so may refute a rival of another. So the plainest cases go first. */
const TIERS: readonly ((rivals: readonly Claimant[]) => boolean)[] = [
  (rivals) => rivals.length === 1 && rivals[0].isNamed,
  (rivals) => rivals[0].isNamed,
  () => true,
];

/** Rules on the first tier that has anything to admit. The source is heard again for the rest. */
export function* weighDirectories(state: SalvageState, finds: Finds): Generator<Ruling> {
  const found = new DirectoryFinds(state, finds);
  const most = (rivals: readonly Claimant[]): number => Math.max(...rivals.map(({ survivors }) => survivors));
  const claimants = found
    .claimants()
    .sort((one, other) => strengthOf(other[0]) - strengthOf(one[0]) || most(other) - most(one));
  const nodes = groupBy(finds.nodes, ({ seed }) => seed);
  const { length } = state.restorations;
  for (const isInTier of TIERS) {
    for (const rivals of state.restorations.length === length ? claimants.filter(isInTier) : []) {
      const chosen = choose(rivals.flatMap(({ head }) => found.weigh(head) ?? []));
      const ruling = chosen && rulingOnDirectory(state, chosen, nodes.get(chosen.head.seed) ?? []);
      if (ruling) yield ruling;
    }
  }
}
