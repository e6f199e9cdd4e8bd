/** The quota file: a four-level tree of 1 KiB blocks that leads from an id to its record. */
import { bufferOf, isZero } from "../util/bytes.js";

export type QuotaType = "user" | "group" | "project";
export const QUOTA_TYPES: readonly QuotaType[] = ["user", "group", "project"];
export const QUOTA_BLOCK_SIZE = 1024;

const MAGIC = { user: 0xd9c01f11, group: 0xd9c01927, project: 0xd9c03f14 } as const;
const Header = {
  magic: 0, // dqh_magic
  version: 4, // dqh_version
  blockGrace: 8, // dqi_bgrace
  inodeGrace: 12, // dqi_igrace
  flags: 16, // dqi_flags
  blocks: 20, // dqi_blocks
  freeBlock: 24, // dqi_free_blk
  freeEntry: 28, // dqi_free_entry
} as const;
const DataHeader = { entryCount: 8, size: 16 } as const;
const ROOT_BLOCK = 1;
const TREE_DEPTH = 4;
const FAN_OUT = 256;
const WEEK = 7 * 24 * 3600;

const FIELDS = [
  "inodeHardLimit",
  "inodeSoftLimit",
  "inodes",
  "spaceHardLimit",
  "spaceSoftLimit",
  "bytes",
  "spaceTimer",
  "inodeTimer",
] as const;
type QuotaField = (typeof FIELDS)[number];
export type QuotaRecord = Record<QuotaField, bigint>;

/** For each version: the size of a record, and the offset and width of each of FIELDS. */
const LAYOUTS = [
  { size: 48, offsets: [4, 8, 12, 16, 20, 24, 32, 40], widths: [4, 4, 4, 4, 4, 8, 8, 8] },
  { size: 72, offsets: [8, 16, 24, 32, 40, 48, 56, 64], widths: [8, 8, 8, 8, 8, 8, 8, 8] },
] as const;
type QuotaLayout = (typeof LAYOUTS)[number];

export interface QuotaFile {
  blockGrace: number;
  inodeGrace: number;
  flags: number;
  readonly records: Map<number, QuotaRecord>;
  /** False if the file was damaged. The records that could be reached are still there. */
  isSound: boolean;
}

export function emptyQuotaRecord(): QuotaRecord {
  return Object.fromEntries(FIELDS.map((field) => [field, 0n])) as QuotaRecord;
}

export function emptyQuotaFile(): QuotaFile {
  return { blockGrace: WEEK, inodeGrace: WEEK, flags: 0, records: new Map(), isSound: true };
}

function readRecord(bytes: Buffer, { offsets, widths }: QuotaLayout): QuotaRecord {
  const record = emptyQuotaRecord();
  FIELDS.forEach((field, index) => {
    record[field] =
      widths[index] === 8 ? bytes.readBigUInt64LE(offsets[index]) : BigInt(bytes.readUInt32LE(offsets[index]));
  });
  return record;
}

function readDataBlock(block: Buffer, layout: QuotaLayout, records: Map<number, QuotaRecord>): void {
  for (let at = DataHeader.size; at + layout.size <= QUOTA_BLOCK_SIZE; at += layout.size) {
    const bytes = block.subarray(at, at + layout.size);
    if (!isZero(bytes)) records.set(bytes.readUInt32LE(0), readRecord(bytes, layout));
  }
}

export function quotaMagicMatches(type: QuotaType, contents: Uint8Array): boolean {
  return contents.length >= 4 && bufferOf(contents).readUInt32LE(Header.magic) === MAGIC[type];
}

export function parseQuotaFile(type: QuotaType, contents: Uint8Array): QuotaFile {
  const bytes = bufferOf(contents);
  const file = { ...emptyQuotaFile(), isSound: false };
  if (bytes.length < 2 * QUOTA_BLOCK_SIZE || !quotaMagicMatches(type, bytes)) return file;
  const layout = LAYOUTS.at(bytes.readUInt32LE(Header.version));
  if (!layout) return file;
  const blockCount = Math.min(bytes.readUInt32LE(Header.blocks), Math.floor(bytes.length / QUOTA_BLOCK_SIZE));
  file.blockGrace = bytes.readUInt32LE(Header.blockGrace);
  file.inodeGrace = bytes.readUInt32LE(Header.inodeGrace);
  file.flags = bytes.readUInt32LE(Header.flags);
  file.isSound =
    blockCount === bytes.readUInt32LE(Header.blocks) &&
    [Header.freeBlock, Header.freeEntry].every((field) => bytes.readUInt32LE(field) < blockCount);

  const seen = new Set<number>();
  const visit = (number: number, depth: number): void => {
    // Many ids share a data block, but a tree block has one parent.
    if (number >= blockCount || (seen.has(number) && depth < TREE_DEPTH)) file.isSound = false;
    if (number >= blockCount || seen.has(number)) return;
    seen.add(number);
    const block = bytes.subarray(number * QUOTA_BLOCK_SIZE, (number + 1) * QUOTA_BLOCK_SIZE);
    if (depth === TREE_DEPTH) return readDataBlock(block, layout, file.records);
    for (let slot = 0; slot < FAN_OUT; slot++) {
      if (block.readUInt32LE(4 * slot) !== 0) visit(block.readUInt32LE(4 * slot), depth + 1);
    }
  };
  visit(ROOT_BLOCK, 0);
  return file;
}

function writeRecord(bytes: Buffer, id: number, record: QuotaRecord, { offsets }: QuotaLayout): void {
  bytes.writeUInt32LE(id, 0);
  FIELDS.forEach((field, index) => bytes.writeBigUInt64LE(BigInt.asUintN(64, record[field]), offsets[index]));
  // A record of all zeros would read as a free slot.
  if (isZero(bytes)) bytes.writeBigUInt64LE(1n, offsets[FIELDS.indexOf("inodeTimer")]);
}

/** The bytes of a version 1 file. */
export function buildQuotaFile(type: QuotaType, file: QuotaFile): Uint8Array {
  const version = 1;
  const layout = LAYOUTS[version];
  const perBlock = Math.floor((QUOTA_BLOCK_SIZE - DataHeader.size) / layout.size);
  const blocks = [Buffer.alloc(QUOTA_BLOCK_SIZE), Buffer.alloc(QUOTA_BLOCK_SIZE)];
  const addBlock = (): number => blocks.push(Buffer.alloc(QUOTA_BLOCK_SIZE)) - 1;
  let unfilled = 0;
  for (const [id, record] of [...file.records].sort(([first], [second]) => first - second)) {
    let node = blocks[ROOT_BLOCK];
    for (let shift = 8 * (TREE_DEPTH - 1); shift > 0; shift -= 8) {
      const slot = 4 * ((id >>> shift) % FAN_OUT);
      if (node.readUInt32LE(slot) === 0) node.writeUInt32LE(addBlock(), slot);
      node = blocks[node.readUInt32LE(slot)];
    }
    unfilled ||= addBlock();
    node.writeUInt32LE(unfilled, 4 * (id % FAN_OUT));
    const count = blocks[unfilled].readUInt16LE(DataHeader.entryCount);
    const at = DataHeader.size + count * layout.size;
    writeRecord(blocks[unfilled].subarray(at, at + layout.size), id, record, layout);
    blocks[unfilled].writeUInt16LE(count + 1, DataHeader.entryCount);
    if (count + 1 === perBlock) unfilled = 0;
  }
  const header = { ...file, magic: MAGIC[type], version, blocks: blocks.length, freeBlock: 0, freeEntry: unfilled };
  for (const [field, offset] of Object.entries(Header))
    blocks[0].writeUInt32LE(header[field as keyof typeof Header], offset);
  return Buffer.concat(blocks);
}
