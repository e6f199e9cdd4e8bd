/** Weighs blocks of a map, of attributes or of entries that a checksum has corrected, or that the journal has a copy of. */
import { isZero, sameBytes, viewOf } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { POINTER_SIZE } from "../../fs/mapping/block-map.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isSoundAttributeBlock, isSoundBlock, isSoundMapBlock, isWellFormed } from "../../fs/sound-blocks.js";
import { blockCountAgrees } from "../../fs/mapping/visit-blocks.js";
import type { CandidateOf, DamagedBlock } from "../candidate.js";
import { countNames, recordsIn } from "../entries.js";
import { OlderCopy } from "../older-copy.js";
import { ATTRIBUTE_CHECKSUM, extentTailOf } from "../sources/checksummed.js";
import type { SalvageState } from "../state.js";
import { mayBeHole } from "../wiped-sectors.js";
import { existedAt, isUnchangedSince, usableEntries } from "./old-entries.js";
import { areAliases, type Ruling } from "./ruling.js";

const CHECKSUM_SIZE = 4;

type LoggedBlockCandidate = CandidateOf<"loggedBlock">;

/** Whether the bytes could be that block: by their checksum, or else by their looks. */
function isSoundAs(fs: FileSystem, { structure, block, owners }: DamagedBlock, bytes: Uint8Array): boolean {
  if (structure === "attributeBlock") return isSoundAttributeBlock(fs, block, bytes);
  const owner = fs.readInode(owners[0]);
  if (structure === "mapBlock") return isSoundMapBlock(fs, owner, bytes);
  return isWellFormed(fs, bytes) && isSoundBlock(fs, owner.checksumSeed(fs.checksumSeed), bytes);
}

/** For a block that is sound. */
function checksumOffsetIn({ structure }: DamagedBlock, bytes: Uint8Array): number {
  if (structure === "attributeBlock") return ATTRIBUTE_CHECKSUM;
  return (structure === "mapBlock" ? extentTailOf(bytes) : undefined) ?? bytes.length - CHECKSUM_SIZE;
}

/** A block that a second pointer leads to may be another file's contents. */
function isReplaceable({ fs, contested, damagedBlocks }: SalvageState, { block }: DamagedBlock): boolean {
  return damagedBlocks.has(block) && !contested.has(fs.geometry.clusterOf(block));
}

/** What lies further down is claimed later, in one walk for all of a file's restored blocks. */
function claimTargets(state: SalvageState, owner: number, bytes: Uint8Array): void {
  const { fs } = state;
  for (const range of targetsOf(bytes, fs.readInode(owner).has(InodeFlag.extents)))
    if (fs.geometry.holdsBlock(range.start)) state.claim(range);
  state.mendedMaps.add(owner);
}

function rulingOnBlock(
  state: SalvageState,
  damaged: DamagedBlock,
  bytes: Uint8Array,
  source: Ruling["source"],
  isNewest: () => boolean,
): Ruling {
  const { fs } = state;
  const { structure, block, owners } = damaged;
  return {
    structure,
    source,
    inodes: owners,
    block,
    records: [],
    hasProvenRights: true,
    replaces: [block],
    write() {
      fs.writeBlocks(block, bytes);
      return { isTied: true, isNewest: isNewest() };
    },
    settle() {
      if (structure === "mapBlock") claimTargets(state, owners[0], bytes);
      if (structure !== "directoryBlock") return;
      countNames(state, owners[0], bytes);
      for (const { inode } of recordsIn(bytes, fs.blockSize)) state.namedByRestored.add(inode, 1);
    },
  };
}

export function* weighFlippedBlock(
  state: SalvageState,
  { damaged, bytes }: CandidateOf<"flippedBlock">,
): Generator<Ruling> {
  const { fs, history } = state;
  if (!isReplaceable(state, damaged) || !isSoundAs(fs, damaged, bytes)) return;
  const logged = history?.copyOf(damaged.block)?.bytes;
  const checksumOf = (version: Uint8Array): number =>
    viewOf(version).getUint32(checksumOffsetIn(damaged, version), true);
  if (logged && isSoundAs(fs, damaged, logged) && areAliases(logged, bytes, checksumOf)) return;
  yield rulingOnBlock(state, damaged, bytes, "checksum", () => true);
}

/** What a block of a map points to. */
function targetsOf(bytes: Uint8Array, hasExtents: boolean): BlockRange[] {
  if (!hasExtents) {
    const view = viewOf(bytes);
    const pointers = Array.from({ length: bytes.length / POINTER_SIZE }, (_, slot) =>
      view.getUint32(POINTER_SIZE * slot, true),
    );
    return pointers.filter((start) => start !== 0).map((start) => ({ start, count: 1 }));
  }
  const node = ExtentNode.inBlock(bytes);
  return Array.from({ length: node.count }, (_, entry) =>
    node.depth > 0
      ? { start: node.child(entry), count: 1 }
      : { start: node.physical(entry), count: node.length(entry) },
  );
}

/** Whether the file has just as many blocks as it records, once it has those of a destroyed leaf of its map. */
function completes({ fs }: SalvageState, inode: Inode, leaf: Uint8Array): boolean {
  const { blockCount, treeBlocks } = new Mapping(fs, inode);
  const regained = targetsOf(leaf, inode.has(InodeFlag.extents)).reduce((sum, { count }) => sum + count, 0);
  const blocks = blockCount + treeBlocks.length + regained + Number(fs.attributeBlockOf(inode) !== 0);
  return blocks * fs.sectorsPerCluster === fs.sectorsOf(inode);
}

/** For a copy that later writes may have outdated. */
function isStillItsMap(
  state: SalvageState,
  inode: Inode,
  { copy: { bytes, transaction } }: LoggedBlockCandidate,
): boolean {
  if (isUnchangedSince(inode, transaction)) return true;
  // An inode that has come from the same copy is no newer than its map.
  if (transaction instanceof OlderCopy && (!inode.isDirectory || state.fs.hasChecksums))
    return (
      sameBytes(transaction.inode(inode.number)?.map ?? new Uint8Array(), inode.map) &&
      state.restoredInodes.has(inode.number)
    );
  // Linux takes no block from a directory. With checksums, the search finds those that it has gained too.
  if (inode.isDirectory && !state.fs.hasChecksums) return existedAt(state, inode, transaction);
  // A small inode has whole seconds, and so cannot tell whether it changed before the commit or after.
  return (
    "time" in transaction &&
    !inode.holds("changeTimeExtra") &&
    inode.time("changeTime") <= transaction.time &&
    completes(state, inode, bytes)
  );
}

/** Under bigalloc, the file may have a part of a cluster through another block of its map. */
function sharesClusterWith({ fs }: SalvageState, inode: Inode, { start, count }: BlockRange): boolean {
  const { geometry } = fs;
  if (geometry.blocksPerCluster === 1) return false;
  const edges = [start, start + count - 1].map((block) => geometry.clusterOf(block));
  return new Mapping(fs, inode).extents.some(({ physical, length }) =>
    [physical, physical + length - 1].some((block) => edges.includes(geometry.clusterOf(block))),
  );
}

function* weighMapBlock(state: SalvageState, candidate: LoggedBlockCandidate): Generator<Ruling> {
  const { fs } = state;
  const { damaged, copy, writer } = candidate;
  const inode = fs.readInode(damaged.owners[0]);
  const hasExtents = inode.has(InodeFlag.extents);
  const found = fs.readBlocks(damaged.block);
  // It is a true hole that looked like a wiped sector.
  if (sameBytes(found, copy.bytes) && !state.isPartlyUnread(damaged.block)) return;
  // Once the remains have been kept, the file itself has claimed what a damaged block still points to.
  const hasShape = !hasExtents || ExtentNode.inBlock(found).headerIsValid;
  const own = new Set(hasShape ? targetsOf(found, hasExtents).map(({ start }) => start) : []);
  const verdicts = targetsOf(copy.bytes, hasExtents).map((range) => {
    const verdict = own.has(range.start) || state.areOrphaned(range);
    return verdict === false ? sharesClusterWith(state, inode, range) : verdict;
  });
  // The passes keep what a node that has its shape points to, and so only proof may replace it.
  if (verdicts.includes(false) || (hasExtents && hasShape && writer !== "nothing")) return;
  // An older copy is the only source that does without the bitmaps.
  const wereInUse = candidate.source === "copy" || verdicts.every(Boolean);
  if (writer === "anything" && !(wereInUse && isStillItsMap(state, inode, candidate))) return;
  // A copy that no checksum covers may itself be damaged, which the block count shows once the whole map is back.
  const isCovered = (hasExtents && fs.hasChecksums) || state.hasOwnChecksums(candidate.source);
  const lacksOthers = (): boolean =>
    (state.damagedMaps.get(inode.number)?.size ?? 0) > 1 ||
    new Mapping(fs, inode).treeBlocks.some((block) => !isSoundMapBlock(fs, inode, fs.readBlocks(block)));
  const isNewest = (): boolean =>
    writer === "nothing" && !copy.isPartial && (isCovered || lacksOthers() || blockCountAgrees(fs, inode));
  yield {
    ...rulingOnBlock(state, damaged, copy.bytes, candidate.source, isNewest),
    wouldPassAsIs: !hasExtents && inode.isRegular && (isZero(found) || isSoundMapBlock(fs, inode, found)),
  };
}

function* weighAttributeBlock(state: SalvageState, candidate: LoggedBlockCandidate): Generator<Ruling> {
  const { damaged, copy, writer } = candidate;
  // An older copy may be another file's access list, or one that has been changed.
  const mayBeOutdated = writer === "anything" || writer === "quietMount";
  if (mayBeOutdated && !damaged.owners.every((owner) => isUnchangedSince(state.fs.readInode(owner), copy.transaction)))
    return;
  yield rulingOnBlock(state, damaged, copy.bytes, candidate.source, () => writer === "nothing");
}

function* weighDirectoryBlock(state: SalvageState, candidate: LoggedBlockCandidate): Generator<Ruling> {
  const { damaged, copy, writer } = candidate;
  const usable = usableEntries(state, candidate);
  if (!usable) return;
  const isNewest = usable.bytes === copy.bytes && writer === "nothing";
  yield {
    ...rulingOnBlock(state, damaged, usable.bytes, candidate.source, () => isNewest),
    inodes: [...damaged.owners, ...usable.named],
    wouldPassAsIs: isWellFormed(state.fs, state.fs.readBlocks(damaged.block)),
  };
}

/** Then the passes come to the very same block, under e2fsck's own question. */
function differsOnlyInChecksum(fs: FileSystem, { damaged, copy }: LoggedBlockCandidate): boolean {
  if (!fs.hasChecksums || damaged.structure === "attributeBlock") return false;
  const end = checksumOffsetIn(damaged, copy.bytes);
  const checksumHolds =
    damaged.structure === "directoryBlock" || fs.readInode(damaged.owners[0]).has(InodeFlag.extents);
  return checksumHolds && sameBytes(fs.readBlocks(damaged.block).subarray(0, end), copy.bytes.subarray(0, end));
}

/** Where the last copy of an indirect block is itself damaged, each pointer that the disk does not refute is still true. */
function withoutFalsePointers(state: SalvageState, candidate: LoggedBlockCandidate): LoggedBlockCandidate {
  const { fs } = state;
  const { damaged, copy, writer, source } = candidate;
  const isBare = damaged.structure === "mapBlock" && !state.hasOwnChecksums(source);
  if (!isBare || writer !== "nothing" || fs.readInode(damaged.owners[0]).has(InodeFlag.extents)) return candidate;
  const bytes = copy.bytes.slice();
  const view = viewOf(bytes);
  const uses = groupBy(targetsOf(bytes, false), ({ start }) => start);
  for (let at = 0; at < bytes.length; at += POINTER_SIZE) {
    const start = view.getUint32(at, true);
    if (uses.get(start)?.length !== 1 || state.areOrphaned({ start, count: 1 }) === false) view.setUint32(at, 0);
  }
  return sameBytes(bytes, copy.bytes) ? candidate : { ...candidate, copy: { ...copy, bytes, isPartial: true } };
}

/** An indirect block that has only lost sectors keeps the others, which may be newer than the copy. */
function withSurvivingSectors(state: SalvageState, candidate: LoggedBlockCandidate): LoggedBlockCandidate {
  const { damaged, copy } = candidate;
  if (!mayBeHole(state, damaged)) return candidate;
  const bytes = state.fs.readBlocks(damaged.block).slice();
  for (let at = 0; at < bytes.length; at += SECTOR_SIZE)
    if (isZero(bytes, at, at + SECTOR_SIZE)) bytes.set(copy.bytes.subarray(at, at + SECTOR_SIZE), at);
  return sameBytes(bytes, copy.bytes) ? candidate : { ...candidate, copy: { ...copy, bytes, isPartial: true } };
}

export function weighLoggedBlock(state: SalvageState, given: LoggedBlockCandidate): Iterable<Ruling> {
  const candidate = withSurvivingSectors(state, withoutFalsePointers(state, given));
  const { damaged, copy } = candidate;
  if (!isReplaceable(state, damaged) || !isSoundAs(state.fs, damaged, copy.bytes)) return [];
  if (differsOnlyInChecksum(state.fs, candidate)) return [];
  if (damaged.structure === "mapBlock") return weighMapBlock(state, candidate);
  // What is left of a list of pointers is still true, but not what is left of a name or a value.
  if (copy.isPartial) return [];
  return (damaged.structure === "attributeBlock" ? weighAttributeBlock : weighDirectoryBlock)(state, candidate);
}
