/** The structures that have a 32-bit checksum. Each mismatch is found by sealing a copy anew. */
import { AttributeBlock } from "../../format/attribute/attribute.js";
import { isPowerOfTwo, viewOf } from "../../util/bytes.js";
import { getOrInsert } from "../../util/collections.js";
import { hasLeafTail, LEAF_TAIL_SIZE, updateLeafChecksum } from "../../format/directory/directory-entry.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { BASE_INODE_SIZE, Inode, INODE_FIELDS } from "../../format/inode/inode.js";
import type { Span } from "../../format/struct.js";
import { Superblock, SUPERBLOCK_FIELDS } from "../../format/superblock/superblock.js";
import type { Checksummed } from "./crc-algebra.js";

const WORD = 4;
const EXTENT_HEADER_SIZE = 12;
const INDEX_TAIL_SIZE = 8;
export const ATTRIBUTE_CHECKSUM = 16;

function changeAt(offset: number, bytes: Uint8Array, updateChecksums: (copy: Uint8Array) => void): number {
  const copy = new Uint8Array(bytes);
  updateChecksums(copy);
  return viewOf(copy).getInt32(offset, true) ^ viewOf(bytes).getInt32(offset, true);
}

/** An inode without the high half has 16 bits, which prove nothing. */
export function hasWholeChecksum(extraSize: number, recordSize: number): boolean {
  return extraSize >= WORD && extraSize <= recordSize - BASE_INODE_SIZE;
}

function extraSizeIn(record: Uint8Array): number {
  const at = INODE_FIELDS.extraSize[0];
  return record.length > BASE_INODE_SIZE ? record[at] | (record[at + 1] << 8) : 0;
}

const GENERATION_MISMATCHES = new Map<number, number[]>();

/** The generation goes into the CRC twice. Still, a bit of it makes the same difference in every inode of a size. */
function mismatchesOfGeneration(recordSize: number): number[] {
  const sample = new Inode(new Uint8Array(recordSize), recordSize, 1);
  sample.extraSize = WORD;
  sample.updateChecksum(0);
  return Array.from({ length: 8 * WORD }, (_, bit) => {
    sample.generation = 1 << bit;
    return sample.checksumMismatch(0);
  });
}

/** An overwritten table has thousands of inodes, so no field is tried that cannot be the cause. */
function suspectFieldsOf(record: Uint8Array, mismatch: number | undefined): Span[] {
  const { checksumLow, checksumHigh, extraSize, generation } = INODE_FIELDS;
  if (mismatch === undefined) {
    const stored = extraSizeIn(record);
    let bit = 0;
    while (bit < 8 * extraSize[1] && !hasWholeChecksum(stored ^ (1 << bit), record.length)) bit++;
    return bit < 8 * extraSize[1] ? [extraSize] : [];
  }
  const isInGeneration = getOrInsert(GENERATION_MISMATCHES, record.length, mismatchesOfGeneration).includes(mismatch);
  return [
    ...(isPowerOfTwo(mismatch >>> 0) ? [checksumLow, checksumHigh] : []),
    ...(isInGeneration ? [generation] : []),
  ];
}

export function checksummedInode(fileSystemSeed: number, number: number): Checksummed {
  return {
    mismatch: (bytes) =>
      hasWholeChecksum(extraSizeIn(bytes), bytes.length)
        ? new Inode(bytes, bytes.length, number).checksumMismatch(fileSystemSeed)
        : undefined,
    ends: ({ length }) => [length],
    others: suspectFieldsOf,
  };
}

export function checksummedLeaf(inodeSeed: number): Checksummed {
  return {
    mismatch: (bytes) =>
      hasLeafTail(viewOf(bytes), bytes.length)
        ? changeAt(bytes.length - WORD, bytes, (copy) => updateLeafChecksum(copy, inodeSeed))
        : undefined,
    ends: ({ length }) => [length - LEAF_TAIL_SIZE],
    others: ({ length }) => [[length - LEAF_TAIL_SIZE, LEAF_TAIL_SIZE]],
  };
}

export function checksummedIndex(inodeSeed: number, isRoot: boolean): Checksummed {
  return {
    mismatch(bytes) {
      const node = new IndexNode(bytes, isRoot);
      return node.hasTail
        ? changeAt(node.tail + WORD, bytes, (copy) => new IndexNode(copy, isRoot).updateChecksum(inodeSeed))
        : undefined;
    },
    ends(bytes) {
      const { usedEnd, tail, hasTail } = new IndexNode(bytes, isRoot);
      return hasTail ? [usedEnd + INDEX_TAIL_SIZE, tail + INDEX_TAIL_SIZE] : [];
    },
    others: (bytes) => [
      [new IndexNode(bytes, isRoot).entries, WORD],
      [bytes.length - WORD, WORD],
    ],
  };
}

/** Where a node's checksum lies, if its header leaves a place for one. */
export function extentTailOf(bytes: Uint8Array): number | undefined {
  const tail = EXTENT_HEADER_SIZE * (1 + ExtentNode.inBlock(bytes).capacity);
  return tail + WORD <= bytes.length ? tail : undefined;
}

export function checksummedExtentNode(inodeSeed: number): Checksummed {
  return {
    mismatch(bytes) {
      const tail = extentTailOf(bytes);
      return tail && changeAt(tail, bytes, (copy) => ExtentNode.inBlock(copy).updateChecksum(inodeSeed));
    },
    ends: (bytes) => [extentTailOf(bytes) ?? 0],
    others: (bytes) => [
      [WORD, WORD],
      [extentTailOf(bytes) ?? 0, WORD],
    ],
  };
}

export function checksummedAttributeBlock(fileSystemSeed: number, number: number): Checksummed {
  return {
    mismatch(bytes) {
      const block = new AttributeBlock(bytes);
      return block.checksum ^ block.computeChecksum(fileSystemSeed, number);
    },
    ends: ({ length }) => [length],
    others: () => [[ATTRIBUTE_CHECKSUM, WORD]],
  };
}

export const CHECKSUMMED_SUPERBLOCK: Checksummed = {
  mismatch(bytes) {
    const updateChecksums = (copy: Uint8Array): void => new Superblock(copy).updateChecksum();
    const hasChecksum = new Superblock(bytes).has(Feature.metadataChecksums);
    return hasChecksum ? changeAt(SUPERBLOCK_FIELDS.checksum[0], bytes, updateChecksums) : undefined;
  },
  ends: () => [SUPERBLOCK_FIELDS.checksum[0]],
  others: () => [
    [SUPERBLOCK_FIELDS.checksum[0], WORD],
    [SUPERBLOCK_FIELDS.readOnlyFeatures[0], WORD],
  ],
};
