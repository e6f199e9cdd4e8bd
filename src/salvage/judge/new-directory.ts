/** The inode for a directory whose blocks have been found. */
import { EntryView, hasLeafTail } from "../../format/directory/directory-entry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { FileType, InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { type Inode, MAX_LINKS, ReservedInode } from "../../format/inode/inode.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import { newInode, resetMap, ROOT_PERMISSIONS } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isWellFormed } from "../../fs/sound-blocks.js";
import { viewOf } from "../../util/bytes.js";
import type { DirectoryFragment, DirectoryHead, TreeFragment } from "../candidate.js";
import { generationBehind } from "../sources/crc-algebra.js";
import type { SalvageState } from "../state.js";
import { takeIn } from "../survey.js";
import { writeOverBlocks } from "./new-map.js";
import type { Ruling } from "./ruling.js";

const OWNER_ONLY = 0o700;
const MAX_BLOCKS_OF_REMAINS = 1 << 16;

export interface FoundDirectory {
  readonly head: DirectoryHead;
  readonly leaves: readonly DirectoryFragment[];
  /** The journal's copy of the inode, which is too old to be taken whole. */
  readonly logged: Inode | undefined;
  /** Whether something outside its own blocks shows that the inode was a directory. Any user can write such blocks. */
  readonly isConfirmed: boolean;
}

/** Whether an old inode is that of this very directory. It knows the flags, the attributes and the key's context. */
function isInodeOf({ fs }: SalvageState, old: Inode, { seed, block }: DirectoryHead): boolean {
  if (!old.isDirectory || old.size === 0 || old.has(InodeFlag.inlineData) || isGarbage(fs, old)) return false;
  return seed === undefined ? new Mapping(fs, old).lookup(0) === block : old.checksumSeed(fs.checksumSeed) === seed;
}

function withoutBlocks({ fs }: SalvageState, old: Inode): Inode {
  const inode = old.copy();
  inode.deleteTime = 0;
  fs.setAttributeBlock(inode, 0);
  resetMap(fs, inode);
  return inode;
}

/** It is root's alone: that all in it has one owner does not show who owned the directory. */
function newDirectory({ fs }: SalvageState, { inode: number, seed }: DirectoryHead, parent: Inode | undefined): Inode {
  const inode = newInode(fs, number, Mode.directory | (number === ReservedInode.root ? ROOT_PERMISSIONS : OWNER_ONLY));
  if (seed !== undefined) inode.generation = generationBehind(seed, fs.checksumSeed, number);
  if (parent?.has(InodeFlag.casefold)) inode.flags |= InodeFlag.casefold;
  return inode;
}

/** A block that fails its checksum is not found by its seed, but the passes would keep it if the remains still map it. */
function blocksOfRemains(state: SalvageState, remains: Inode, head: DirectoryHead): number[] {
  const { fs, draft } = state;
  if (!isInodeOf(state, remains, head)) return [];
  const mapping = draft.browse(() => new Mapping(fs, remains));
  // Its size or an extent's length may be what is damaged.
  const length = Math.min(Math.floor(remains.size / fs.blockSize), mapping.end, MAX_BLOCKS_OF_REMAINS);
  const isKept = (start: number): boolean => {
    const bytes = state.areOrphaned({ start, count: 1 }) !== false && draft.browse(() => fs.readBlocks(start));
    if (!bytes) return false;
    // The passes mend a broken chain of records.
    const isLeaf = isWellFormed(fs, bytes) || (fs.hasChecksums && hasLeafTail(viewOf(bytes), bytes.length));
    return isLeaf && !IndexNode.recognise(bytes) && new EntryView(bytes, fs.blockSize).dots === 0;
  };
  return Array.from({ length }, (_, logical) => mapping.lookup(logical)).filter(isKept);
}

/** `nodes` are the blocks of its old extent tree, which the new one may use. */
export function rulingOnDirectory(
  state: SalvageState,
  { head, leaves, logged, isConfirmed }: FoundDirectory,
  nodes: readonly TreeFragment[],
): Ruling | undefined {
  const { fs, states } = state;
  const entries = [head, ...leaves].flatMap((each) => each.entries);
  const remains = fs.readInode(head.inode);
  remains.mode = Mode.directory | (remains.mode & Mode.permissionMask);
  const old = [logged, remains].find((each) => each && isInodeOf(state, each, head));
  const parent =
    fs.geometry.holdsInode(head.parent) && states.isLive(head.parent) ? fs.readInode(head.parent) : undefined;
  const isEncrypted = (number: number): boolean =>
    states.isLive(number) && fs.readInode(number).has(InodeFlag.encrypted);
  // Without the key's context, which was in the inode, the names would be junk.
  if (!old && (parent?.has(InodeFlag.encrypted) || entries.some(({ inode }) => isEncrypted(inode)))) return undefined;
  const inode = old ? withoutBlocks(state, old) : newDirectory(state, head, parent);
  const types = entries.map((entry) => (states.isLive(entry.inode) ? states.typeOf(entry.inode) : entry.fileType));
  const links = 2 + types.filter((type) => type === FileType.directory).length;
  inode.linkCount = links > MAX_LINKS ? 1 : links;
  const others = new Set([...leaves.map(({ block }) => block), ...blocksOfRemains(state, remains, head)]);
  const blocks = [head.block, ...[...others].sort((one, other) => one - other)];
  const spare = nodes.map(({ block }) => block).filter((block) => state.areOrphaned({ start: block, count: 1 }));
  // Without checksums, the passes believe the mode of an inode that has only lost its type, and so does this.
  const isAsStored =
    old === remains && !fs.hasInodeChecksums && fs.attributeBlockOf(old) === 0 && (old.mode & Mode.setId) === 0;
  const proof = { isTied: isConfirmed || old !== undefined, isNewest: false };
  return {
    structure: "directory",
    source: "blocks",
    inodes: [head.inode],
    block: head.block,
    records: [inode],
    hasProvenRights: isAsStored,
    replaces: [],
    write: () => (writeOverBlocks(state, inode, blocks, spare) ? proof : undefined),
    settle() {
      if (!head.wasInUse) state.unprovenDirectories.add(head.inode);
      for (const entry of proof.isTied ? [] : entries) state.namedWithoutProof.push(entry.inode);
      takeIn(state, inode);
    },
  };
}
