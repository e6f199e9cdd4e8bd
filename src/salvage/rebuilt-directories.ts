/** A directory whose inode is destroyed, from its blocks. Its parent's entry still has its name. */
import { groupBy } from "../format/collections.js";
import { FileType, InodeFlag, Mode } from "../format/inode-flags.js";
import { type Inode, MAX_LINKS, ReservedInode } from "../format/inode.js";
import { Directory } from "../fs/directory.js";
import { newInode, resetMap } from "../fs/inodes.js";
import { Mapping } from "../fs/mapping.js";
import { generationBehind } from "./crc-algebra.js";
import { readDirectories, recordsIn } from "./entries.js";
import { tableCopies } from "./logged-inodes.js";
import { writeOverBlocks } from "./new-map.js";
import type { Scene } from "./scene.js";
import type { Finds, Fragment, Head } from "./search.js";
import { admit, isPlausible } from "./survey.js";

const OWNER_ONLY = 0o700;
/** What the check gives a root that it has to make. */
const ROOT_PERMISSIONS = 0o755;

class DirectoryRebuilder {
  /** The journal's copies of missing directories, which are too old to be taken whole. */
  private readonly oldInodes = new Map<number, Inode>();
  private readonly leavesBySeed: ReadonlyMap<number | undefined, Fragment[]>;

  constructor(
    private readonly scene: Scene,
    private readonly finds: Finds,
  ) {
    for (const { inodes } of tableCopies(scene))
      for (const inode of inodes) if (inode.isDirectory && inode.linkCount > 0) this.oldInodes.set(inode.number, inode);
    this.leavesBySeed = groupBy(finds.leaves, ({ seed }) => seed);
  }

  /** The first blocks that can be those of a directory that was in use, the likeliest first. */
  candidates(): Head[] {
    const scored = this.finds.heads
      .filter((head) => this.isWanted(head))
      .map((head) => ({ head, score: this.scoreOf(head) }));
    return scored
      .filter(({ score }) => score > 0)
      .sort((one, other) => other.score - one.score)
      .map(({ head }) => head);
  }

  /** Returns whether it could. */
  rebuild(head: Head, isAlone: boolean): boolean {
    const { scene } = this;
    const { fs } = scene;
    if (!this.isWanted(head)) return false;
    const old = this.oldInodeFor(head);
    const blocks = [head.block, ...this.leavesOf(head, old, isAlone)];
    const children = blocks.flatMap((block) => this.childrenIn(block));
    const isNamed = head.inode === ReservedInode.root || scene.danglingNames.has(head.inode);
    if (!isNamed && children.length === 0) return false;
    const living = children.filter((child) => scene.states.isLive(child)).map((child) => fs.readInode(child));
    const parent = scene.states.isLive(head.parent) ? fs.readInode(head.parent) : undefined;
    // Without the key's context, which was in the inode, the names would be junk.
    if (!old && [parent, ...living].some((inode) => inode?.has(InodeFlag.encrypted))) return false;
    const inode = old ?? this.newDirectory(head, parent, living);
    const subdirectories = blocks.reduce((sum, block) => sum + this.countSubdirectories(block), 0);
    inode.linkCount = subdirectories + 2 > MAX_LINKS ? 1 : subdirectories + 2;
    const spare = this.finds.nodes.filter(({ seed }) => seed === head.seed).map(({ block }) => block);
    if (!writeOverBlocks(scene, inode, blocks, spare)) return false;
    scene.propose({
      structure: "directory",
      source: "blocks",
      certain: false,
      inodes: [head.inode],
      block: head.block,
    });
    admit(scene, inode);
    return true;
  }

  private isWanted({ inode: number, block }: Head): boolean {
    const { scene } = this;
    const { fs, states } = scene;
    if (!fs.geometry.holdsInode(number) || fs.isHiddenInode(number) || !states.isMissing(number)) return false;
    if (!fs.groups.isInPlace(fs.groups.at(fs.geometry.groupOfInode(number)), "inodeTable")) return false;
    if (scene.wasInUse(number) === false || scene.claimed.has(fs.geometry.clusterOf(block))) return false;
    // The passes keep one that only fails its checksum, with its own owner and mode.
    const found = fs.readInode(number);
    return !found.isDirectory || found.linkCount === 0 || !isPlausible(fs, found);
  }

  /** A block that may be free may be that of a deleted directory, so something else has to speak for it. */
  private scoreOf(head: Head): number {
    const { states, danglingNames } = this.scene;
    const names = danglingNames.get(head.inode) ?? [];
    const isListed = names.some(
      ({ directory, fileType }) => directory === head.parent && fileType !== FileType.regular,
    );
    if (names.length > 0 && !isListed) return 0;
    const isRoot = head.inode === ReservedInode.root && head.parent === ReservedInode.root;
    if (head.wasInUse) return Infinity;
    const leaves = head.isIndexed && head.seed !== undefined ? (this.leavesBySeed.get(head.seed) ?? []) : [];
    const children = [head, ...leaves].flatMap(({ block }) => this.childrenIn(block));
    if (children.some((child) => this.isSpokenFor(child))) return 0;
    return isListed || isRoot ? 1 + children.filter((child) => states.lacksName(child)).length : 0;
  }

  /** Whether an entry for the inode would be one too many. */
  private isSpokenFor(inode: number): boolean {
    const { states } = this.scene;
    return !states.isMissing(inode) && !states.lacksName(inode);
  }

  private childrenIn(block: number): number[] {
    const { fs } = this.scene;
    const named = Array.from(recordsIn(fs.readBlocks(block), fs.blockSize), (record) =>
      record.dots === 0 ? record.inode : 0,
    );
    return named.filter((inode) => inode !== 0);
  }

  private countSubdirectories(block: number): number {
    const { fs, states } = this.scene;
    let count = 0;
    for (const { inode, fileType, dots } of recordsIn(fs.readBlocks(block), fs.blockSize))
      count += Number(dots === 0 && (states.isLive(inode) ? states.typeOf(inode) : fileType) === FileType.directory);
    return count;
  }

  /** Without checksums nothing marks a block as this directory's, but an old map, a child's `..`, or the lack of a rival. */
  private leavesOf(head: Head, old: Inode | undefined, isAlone: boolean): number[] {
    const { fs, states, claimed } = this.scene;
    const oldMap = head.seed === undefined && old ? new Mapping(fs, this.oldInodes.get(head.inode) ?? old).extents : [];
    const leaves = (this.leavesBySeed.get(head.seed) ?? []).filter(({ block, wasInUse }) => {
      if (claimed.has(fs.geometry.clusterOf(block))) return false;
      if (head.seed !== undefined && wasInUse) return true;
      const children = this.childrenIn(block);
      if (children.some((child) => this.isSpokenFor(child))) return false;
      if (
        head.seed !== undefined ||
        oldMap.some(({ physical, length }) => block >= physical && block < physical + length)
      )
        return true;
      const folders = children.filter((child) => states.isLive(child) && states.typeOf(child) === FileType.directory);
      if (folders.length > 0) return folders.every((child) => Directory.open(fs, child).parent === head.inode);
      return isAlone && wasInUse && children.some((child) => states.lacksName(child));
    });
    return leaves.map(({ block }) => block).sort((one, other) => one - other);
  }

  /** What is left of the inode, or the journal's copy, if it is of this very directory. It knows the owner and the mode. */
  private oldInodeFor({ inode: number, seed, block }: Head): Inode | undefined {
    const { fs } = this.scene;
    const remains = fs.readInode(number);
    remains.mode = Mode.directory | (remains.mode & Mode.permissionMask);
    const old = [this.oldInodes.get(number), remains].find((each) => {
      if (!each || each.size === 0 || each.has(InodeFlag.inlineData) || !isPlausible(fs, each)) return false;
      return seed === undefined
        ? new Mapping(fs, each).lookup(0) === block
        : each.checksumSeed(fs.checksumSeed) === seed;
    });
    if (!old) return undefined;
    const inode = old.copy();
    inode.deleteTime = 0;
    fs.setAttributeBlock(inode, 0);
    resetMap(fs, inode);
    // The group's bits may be the mask of an access list that is no longer there.
    if (fs.attributeBlockOf(old) !== 0) inode.mode = Mode.directory | (old.mode & OWNER_ONLY);
    return inode;
  }

  /** It grants no more than is known: it is its owner's alone, and root's unless all that it holds is another's. */
  private newDirectory({ inode: number, seed }: Head, parent: Inode | undefined, children: readonly Inode[]): Inode {
    const { fs } = this.scene;
    const isRoot = number === ReservedInode.root;
    const inode = newInode(fs, number, Mode.directory | (isRoot ? ROOT_PERMISSIONS : OWNER_ONLY));
    if (seed !== undefined) inode.generation = generationBehind(seed, fs.checksumSeed, number);
    if (parent?.has(InodeFlag.casefold)) inode.flags |= InodeFlag.casefold;
    const [first] = children;
    if (
      !isRoot &&
      children.length > 0 &&
      children.every(({ user, group }) => user === first.user && group === first.group)
    )
      [inode.user, inode.group] = [first.user, first.group];
    return inode;
  }
}

/** A rebuilt directory may name another that is missing, so this goes on for as long as it gets anywhere. */
export function* rebuildDirectories(scene: Scene, finds: Finds): Generator<void> {
  if (finds.heads.length === 0) return;
  const rebuilder = new DirectoryRebuilder(scene, finds);
  for (let hasProgressed = true; hasProgressed;) {
    hasProgressed = false;
    const heads = rebuilder.candidates();
    for (const head of heads) {
      if (!rebuilder.rebuild(head, heads.length === 1 && scene.damagedMapBlocks.size === 0)) continue;
      hasProgressed = true;
      yield* readDirectories(scene);
    }
  }
}
