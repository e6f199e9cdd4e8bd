import { highWord, joinWords, TWO_TO_32, viewOf } from "../../util/bytes.js";
import { crc32cRange, crc32cWord, type RangeCrc } from "../../util/crc.js";
import { FileType, InodeFlag, typeOfMode } from "./inode-flags.js";
import { cursor, readField, writeField } from "../struct.js";

export const ReservedInode = {
  badBlocks: 1,
  root: 2,
  userQuota: 3,
  groupQuota: 4,
  bootLoader: 5,
  resize: 7,
  journal: 8,
} as const;

/** The last second since 1970 that an inode can record, in the year 2446. */
export const LATEST_TIME = 2 ** 34 - 2 ** 31 - 1;

/** The part of an inode that every revision has. */
export const BASE_INODE_SIZE = 128;
/** `extraSize` of an inode that has every field below. */
export const FULL_EXTRA_SIZE = 32;
/** `i_block`: the area that holds block pointers, an extent root, a short symlink, a device number or inline data. */
export const MAP_OFFSET = 0x28;
export const MAP_SIZE = 60;
export const MAP_WORDS = 15;
export const MAX_LINKS = 65000;
export const SECTOR_SIZE = 512;

/** Those that are properties of an inode as they are stored. */
const PLAIN_FIELDS = {
  mode: [0x00, 2, "i_mode"],
  sizeLow: [0x04, 4, "i_size_lo"],
  deleteTime: [0x14, 4, "i_dtime"],
  linkCount: [0x1a, 2, "i_links_count"],
  sectorsLow: [0x1c, 4, "i_blocks_lo"],
  attributeBlockLow: [0x68, 4, "i_file_acl_lo"],
  sizeHigh: [0x6c, 4, "i_size_high"],
  fragmentAddress: [0x70, 4, "i_obso_faddr"],
  sectorsHigh: [0x74, 2, "l_i_blocks_high"],
  attributeBlockHigh: [0x76, 2, "l_i_file_acl_high"],
} as const;

export const INODE_FIELDS = {
  ...PLAIN_FIELDS,
  userLow: [0x02, 2, "i_uid"],
  accessTime: [0x08, 4, "i_atime"],
  changeTime: [0x0c, 4, "i_ctime"],
  modifyTime: [0x10, 4, "i_mtime"],
  groupLow: [0x18, 2, "i_gid"],
  flags: [0x20, 4, "i_flags"],
  version: [0x24, 4, "l_i_version"],
  generation: [0x64, 4, "i_generation"],
  userHigh: [0x78, 2, "l_i_uid_high"],
  groupHigh: [0x7a, 2, "l_i_gid_high"],
  checksumLow: [0x7c, 2, "l_i_checksum_lo"],
  extraSize: [0x80, 2, "i_extra_isize"],
  checksumHigh: [0x82, 2, "i_checksum_hi"],
  changeTimeExtra: [0x84, 4, "i_ctime_extra"],
  modifyTimeExtra: [0x88, 4, "i_mtime_extra"],
  accessTimeExtra: [0x8c, 4, "i_atime_extra"],
  creationTime: [0x90, 4, "i_crtime"],
  creationTimeExtra: [0x94, 4, "i_crtime_extra"],
  versionHigh: [0x98, 4, "i_version_hi"],
  project: [0x9c, 4, "i_projid"],
} as const;

export type InodeField = keyof typeof INODE_FIELDS;
export type InodeTime = "accessTime" | "changeTime" | "modifyTime" | "creationTime";

const FLAGS = INODE_FIELDS.flags[0];
const GENERATION = INODE_FIELDS.generation[0];
const CHECKSUM_LOW = INODE_FIELDS.checksumLow[0];
const EXTRA_SIZE = INODE_FIELDS.extraSize[0];

/** The low bits of a time's extra field, which count periods of 2^32 seconds. */
export const EPOCH_MASK = 3;

/** A view of one inode. A scan moves a single view along the inode table. */
export class Inode extends cursor(PLAIN_FIELDS) {
  constructor(
    readonly buffer: Uint8Array,
    readonly recordSize: number,
    public number: number,
    offset = 0,
    /** A faster way to checksum the buffer. */
    private readonly crc?: RangeCrc,
  ) {
    super(viewOf(buffer), offset);
  }

  get flags(): number {
    return this.view.getInt32(this.offset + FLAGS, true);
  }
  set flags(value: number) {
    this.view.setInt32(this.offset + FLAGS, value, true);
  }

  get generation(): number {
    return this.view.getInt32(this.offset + GENERATION, true);
  }
  set generation(value: number) {
    this.view.setInt32(this.offset + GENERATION, value, true);
  }

  get type(): FileType {
    return typeOfMode(this.mode);
  }

  get isDirectory(): boolean {
    return this.type === FileType.directory;
  }

  get isRegular(): boolean {
    return this.type === FileType.regular;
  }

  get isSymlink(): boolean {
    return this.type === FileType.symlink;
  }

  get size(): number {
    return joinWords(this.sizeLow, this.sizeHigh);
  }
  set size(bytes: number) {
    this.sizeLow = bytes;
    this.sizeHigh = highWord(bytes);
  }

  get user(): number {
    return this.get("userHigh") * 0x10000 + this.get("userLow");
  }
  set user(id: number) {
    this.set("userLow", id);
    this.set("userHigh", id >>> 16);
  }

  get group(): number {
    return this.get("groupHigh") * 0x10000 + this.get("groupLow");
  }
  set group(id: number) {
    this.set("groupLow", id);
    this.set("groupHigh", id >>> 16);
  }

  /** How many bytes after the first 128 hold fields. Attributes follow them. */
  get extraSize(): number {
    return this.recordSize > BASE_INODE_SIZE ? this.view.getUint16(this.offset + EXTRA_SIZE, true) : 0;
  }
  set extraSize(bytes: number) {
    if (this.recordSize > BASE_INODE_SIZE) this.view.setUint16(this.offset + EXTRA_SIZE, bytes, true);
  }

  /** The live bytes of the whole record. */
  get bytes(): Uint8Array {
    return this.buffer.subarray(this.offset, this.offset + this.recordSize);
  }

  /** The live bytes of the map area. */
  get map(): Uint8Array {
    return this.buffer.subarray(this.offset + MAP_OFFSET, this.offset + MAP_OFFSET + MAP_SIZE);
  }

  /** Whether this is a symlink whose target lies in the map area. */
  get isShortSymlink(): boolean {
    return this.isSymlink && this.sizeHigh === 0 && this.sizeLow > 0 && this.sizeLow < MAP_SIZE;
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  mapWord(index: number): number {
    return this.view.getUint32(this.offset + MAP_OFFSET + 4 * index, true);
  }

  setMapWord(index: number, value: number): void {
    this.view.setUint32(this.offset + MAP_OFFSET + 4 * index, value, true);
  }

  /** Whether the map area points to blocks, rather than holding data or a device number. */
  get mapsBlocks(): boolean {
    const { type } = this;
    if (this.has(InodeFlag.inlineData)) return false;
    if (type !== FileType.symlink) return type === FileType.regular || type === FileType.directory;
    if (this.attributeBlockLow === 0 && this.sectorsLow === 0) return false;
    // Attributes add to the block count, so a short link that has some is told by its text running on.
    return !this.isShortSymlink || (this.sizeLow > 4 && this.mapWord(1) === 0);
  }

  /** Whether this inode is large enough to have a field. */
  holds(name: InodeField): boolean {
    const field = INODE_FIELDS[name];
    return field[0] + field[1] <= Math.min(BASE_INODE_SIZE + this.extraSize, this.recordSize);
  }

  /** Any field by name; zero if the inode is too small to have it. */
  get(name: InodeField): number {
    const field = INODE_FIELDS[name];
    return this.holds(name) ? readField(this.view, [this.offset + field[0], field[1]]) : 0;
  }

  set(name: InodeField, value: number): void {
    const field = INODE_FIELDS[name];
    if (this.holds(name)) writeField(this.view, [this.offset + field[0], field[1]], value);
  }

  /** Seconds since 1970. */
  time(name: InodeTime): number {
    return (this.get(name) | 0) + (this.get(`${name}Extra`) & EPOCH_MASK) * TWO_TO_32;
  }

  setTime(name: InodeTime, seconds: number, nanoseconds = 0): void {
    this.set(name, seconds);
    this.set(`${name}Extra`, (nanoseconds << 2) | (((seconds - (seconds | 0)) / TWO_TO_32) & EPOCH_MASK));
  }

  /** A second view, of an inode that lies near this one in the buffer. */
  neighbour(number: number): Inode {
    const { buffer, recordSize, offset, crc } = this;
    return new Inode(buffer, recordSize, number, offset + (number - this.number) * recordSize, crc);
  }

  /** An inode with its own bytes. */
  copy(): Inode {
    return new Inode(new Uint8Array(this.bytes), this.recordSize, this.number);
  }

  /** The seed of this inode's checksum, and of those of its directory and extent blocks. */
  checksumSeed(fileSystemSeed: number): number {
    return crc32cWord(crc32cWord(fileSystemSeed, this.number), this.generation);
  }

  /** An inode that was never written is all zeros, and counts as valid. */
  checksumIsValid(fileSystemSeed: number): boolean {
    const { view, offset } = this;
    const low = view.getUint16(offset + CHECKSUM_LOW, true);
    if (low === 0 && this.isBlank()) return true;
    const computed = this.computeChecksum(fileSystemSeed);
    if ((computed & 0xffff) !== low) return false;
    return !this.hasHighChecksum || computed >>> 16 === view.getUint16(offset + EXTRA_SIZE + 2, true);
  }

  /** Of a small inode, only the low half. */
  get storedChecksum(): number {
    return this.get("checksumHigh") * 0x10000 + this.get("checksumLow");
  }

  /** The stored checksum, XOR the computed one. */
  checksumMismatch(fileSystemSeed: number): number {
    const computed = this.computeChecksum(fileSystemSeed);
    return this.storedChecksum ^ (this.hasHighChecksum ? computed : computed & 0xffff);
  }

  updateChecksum(fileSystemSeed: number): void {
    const computed = this.computeChecksum(fileSystemSeed);
    this.view.setUint16(this.offset + CHECKSUM_LOW, computed, true);
    if (this.hasHighChecksum) this.view.setUint16(this.offset + EXTRA_SIZE + 2, computed >>> 16, true);
  }

  /** Without the high half the checksum has 16 bits, which prove nothing. */
  get hasHighChecksum(): boolean {
    return this.extraSize >= 4;
  }

  private isBlank(): boolean {
    for (let at = this.offset; at < this.offset + BASE_INODE_SIZE; at += 4) {
      if (this.view.getInt32(at, true) !== 0) return false;
    }
    return true;
  }

  /** Zeroing the two halves for a moment lets the CRC take the record in one sweep. */
  private computeChecksum(fileSystemSeed: number): number {
    const { view, offset, hasHighChecksum } = this;
    const lowAt = offset + CHECKSUM_LOW;
    const highAt = hasHighChecksum ? offset + EXTRA_SIZE + 2 : lowAt;
    const low = view.getUint16(lowAt, true);
    const high = view.getUint16(highAt, true);
    view.setUint16(lowAt, 0, true);
    view.setUint16(highAt, 0, true);
    const seed = this.checksumSeed(fileSystemSeed);
    const end = offset + this.recordSize;
    const crc = this.crc ? this.crc(seed, offset, end) : crc32cRange(seed, view, offset, end);
    view.setUint16(lowAt, low, true);
    view.setUint16(highAt, high, true);
    return crc;
  }
}
