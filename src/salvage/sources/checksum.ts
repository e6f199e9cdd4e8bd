/** The difference between a stored and a computed CRC names one flipped bit. Three flipped bits can look like one. */
import { groupBy } from "../../util/collections.js";
import { crc32cWordsBack } from "../../util/crc.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, Inode, MAP_OFFSET, MAP_WORDS } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Candidate, DamagedBlock } from "../candidate.js";
import type { SalvageState } from "../state.js";
import { type Checksummed, withBitCorrected } from "./crc-algebra.js";
import {
  checksummedAttributeBlock,
  checksummedExtentNode,
  checksummedIndex,
  checksummedInode,
  checksummedLeaf,
  hasWholeChecksum,
} from "./checksummed.js";

export function* flippedInodes(state: SalvageState): Generator<Candidate | void> {
  const { fs } = state;
  if (!fs.hasInodeChecksums || fs.geometry.inodeSize === BASE_INODE_SIZE) return;
  for (const inodes of state.stillDamagedInodes()) {
    for (const { bytes: found, number } of inodes) {
      const bytes = withBitCorrected(found, checksummedInode(fs.checksumSeed, number));
      if (bytes) yield { kind: "flippedInode", versions: [new Inode(bytes, bytes.length, number)] };
    }
    yield;
  }
}

function withBitFlipped(inode: Inode, bit: number): Inode {
  const copy = inode.copy();
  copy.bytes[bit >>> 3] ^= 1 << (bit & 7);
  return copy;
}

/** A CRC is linear, so a bit makes the same difference in every inode. */
function bitsByMismatch({ checksumSeed }: FileSystem): Map<number, number[]> {
  const sample = new Inode(new Uint8Array(BASE_INODE_SIZE), BASE_INODE_SIZE, 1);
  sample.updateChecksum(checksumSeed);
  const bits = Array.from({ length: 8 * BASE_INODE_SIZE }, (_, bit) => bit);
  return groupBy(bits, (bit) => withBitFlipped(sample, bit).checksumMismatch(checksumSeed));
}

/** A 128-byte inode has 16 bits of checksum, which name a bit by chance 1 time in 64, and may name several. */
export function* flippedSmallInodes(state: SalvageState): Generator<Candidate | void> {
  const { fs } = state;
  if (!fs.hasInodeChecksums || fs.geometry.inodeSize > BASE_INODE_SIZE || state.damagedInodes.isEmpty) return;
  const suspects = bitsByMismatch(fs);
  for (const inodes of state.stillDamagedInodes()) {
    for (const inode of inodes) {
      const bits = suspects.get(inode.checksumMismatch(fs.checksumSeed));
      if (bits) yield { kind: "flippedInode", versions: bits.map((bit) => withBitFlipped(inode, bit)) };
    }
    yield;
  }
}

/** For each word of the map, the inode with the one value there that makes its checksum right. */
function withEachWordSolved({ checksumSeed }: FileSystem, found: Inode): Inode[] {
  const mismatch = found.checksumMismatch(checksumSeed);
  return Array.from({ length: MAP_WORDS }, (_, word) => {
    const inode = found.copy();
    const at = MAP_OFFSET + 4 * word;
    const change = crc32cWordsBack(mismatch, (inode.recordSize - at) / 4);
    inode.view.setInt32(at, inode.view.getInt32(at, true) ^ change, true);
    return inode;
  });
}

export function* garbledMaps(state: SalvageState): Generator<Candidate | void> {
  const { fs } = state;
  if (!fs.hasInodeChecksums || fs.geometry.inodeSize === BASE_INODE_SIZE) return;
  for (const inodes of state.stillDamagedInodes()) {
    for (const found of inodes)
      if (hasWholeChecksum(found.extraSize, found.recordSize) && found.mapsBlocks)
        yield { kind: "garbledMap", found, versions: withEachWordSolved(fs, found) };
    yield;
  }
}

function checksummedIn(fs: FileSystem, { structure, block, owners, logical }: DamagedBlock): Checksummed[] {
  if (structure === "attributeBlock") return [checksummedAttributeBlock(fs.checksumSeed, block)];
  const owner = fs.readInode(owners[0]);
  const seed = owner.checksumSeed(fs.checksumSeed);
  if (structure === "mapBlock") return owner.has(InodeFlag.extents) ? [checksummedExtentNode(seed)] : [];
  return owner.has(InodeFlag.indexed)
    ? [checksummedLeaf(seed), checksummedIndex(seed, logical === 0)]
    : [checksummedLeaf(seed)];
}

export function* flippedBlock({ fs }: SalvageState, damaged: DamagedBlock): Generator<Candidate> {
  for (const structure of fs.hasChecksums ? checksummedIn(fs, damaged) : []) {
    const bytes = withBitCorrected(fs.readBlocks(damaged.block), structure);
    if (bytes) yield { kind: "flippedBlock", damaged, bytes };
  }
}
