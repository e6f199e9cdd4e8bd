/** The headers of volumes whose contents do not simply lie in a row on the disk, and how far each reaches. */
import { type Device, readIfPossible } from "../../device/device.js";
import { bufferOf } from "../../util/bytes.js";
import { SECTOR_SIZE } from "../../format/inode/inode.js";
import { struct } from "../../format/struct.js";
import { AREA_MAGIC, AreaHeader } from "../lvm/label.js";
import type { Stretch } from "../partitions/partition.js";

/** Its size is Infinity if it records none. */
export interface VolumeHeader extends Stretch {
  readonly kind: "LVM physical volume" | "RAID member" | "LUKS volume";
  /** It follows the data, so only a device that ends with it shows it. */
  readonly isAtEnd?: boolean;
  /** It records only how much of the data before it is used, so the volume may start before `offset`. */
  readonly isInexact?: boolean;
}

const LVM_LABEL_SECTORS = 4;
const LVM_TYPE_OFFSET = 24;
/** The first area starts at the second page of memory. Another may lie at the end. */
const LVM_FIRST_AREA_LIMIT = 64 << 10;
const RAID_MAGIC = 0xa92b4efc;
const LUKS_MAGICS = ["LUKS\xba\xbe\0\x01", "LUKS\xba\xbe\0\x02"];

class LvmLabel extends struct({ sector: [8, 8], headerOffset: [20, 4] }) {}
class LvmHeader extends struct({ deviceSize: [32, 8] }) {}
const LVM_HEADER_SIZE = 40;

/** Version 0.90 has the byte order of the machine that wrote it, and 64 KiB to itself at the end of the device. */
const OLD_RAID_FIELDS = { magic: [0, 4], majorVersion: [4, 4], minorVersion: [8, 4], usedKibibytes: [32, 4] } as const;
const OLD_RAID_FORMS = [struct(OLD_RAID_FIELDS), struct(OLD_RAID_FIELDS, "big-endian")];
const OLD_RAID_MINOR_VERSIONS = [90, 91];
const OLD_RAID_ROOM = 64 << 10;
/** That of version 1.0. */
const RAID_ROOM = 8 << 10;

/** Version 1, which counts in sectors. */
class RaidSuperblock extends struct({
  magic: [0, 4],
  majorVersion: [4, 4],
  dataStart: [128, 8],
  dataSize: [136, 8],
  ownSector: [144, 8],
}) {}

function markAt(sector: Uint8Array, start: number, length = 8): string {
  return bufferOf(sector).toString("latin1", start, start + length);
}

function lvmLabel(sector: Uint8Array, position: number): VolumeHeader | undefined {
  const label = new LvmLabel(sector);
  if (markAt(sector, 0) !== "LABELONE" || markAt(sector, LVM_TYPE_OFFSET) !== "LVM2 001") return undefined;
  if (label.sector >= LVM_LABEL_SECTORS || label.headerOffset > SECTOR_SIZE - LVM_HEADER_SIZE) return undefined;
  const size = new LvmHeader(sector.subarray(label.headerOffset)).deviceSize || Infinity;
  return { kind: "LVM physical volume", offset: position - label.sector * SECTOR_SIZE, size };
}

/** It shows a physical volume that has lost its label. */
function lvmMetadataArea(sector: Uint8Array, position: number): VolumeHeader | undefined {
  const { start } = new AreaHeader(sector);
  if (markAt(sector, AREA_MAGIC.start, AREA_MAGIC.text.length) !== AREA_MAGIC.text) return undefined;
  return start <= LVM_FIRST_AREA_LIMIT
    ? { kind: "LVM physical volume", offset: position - start, size: Infinity }
    : undefined;
}

function raidSuperblock(sector: Uint8Array, position: number): VolumeHeader | undefined {
  const { magic, majorVersion, dataStart, dataSize, ownSector } = new RaidSuperblock(sector);
  if (magic !== RAID_MAGIC || majorVersion !== 1) return undefined;
  const isAtEnd = ownSector > dataStart;
  const size = isAtEnd ? ownSector * SECTOR_SIZE + RAID_ROOM : (dataStart + dataSize) * SECTOR_SIZE;
  return { kind: "RAID member", offset: position - ownSector * SECTOR_SIZE, size, isAtEnd };
}

function oldRaidSuperblock(sector: Uint8Array, position: number): VolumeHeader | undefined {
  const old = OLD_RAID_FORMS.map((Form) => new Form(sector)).find(({ magic }) => magic === RAID_MAGIC);
  if (old?.majorVersion !== 0 || !OLD_RAID_MINOR_VERSIONS.includes(old.minorVersion)) return undefined;
  const used = old.usedKibibytes * 1024;
  return { kind: "RAID member", offset: position - used, size: used + OLD_RAID_ROOM, isAtEnd: true, isInexact: true };
}

function luksHeader(sector: Uint8Array, offset: number): VolumeHeader | undefined {
  return LUKS_MAGICS.includes(markAt(sector, 0)) ? { kind: "LUKS volume", offset, size: Infinity } : undefined;
}

const LVM_WORD = Buffer.from("LABE").readUInt32LE();
const LVM_AREA_WORD = Buffer.from(AREA_MAGIC.text).readUInt32LE();
const LUKS_WORD = Buffer.from("LUKS").readUInt32LE();
const SWAPPED_RAID_MAGIC = 0xfc4e2ba9;
const READERS = [lvmLabel, lvmMetadataArea, raidSuperblock, oldRaidSuperblock, luksHeader];

/** Whether the sector at this place in a buffer is worth a call of `headerAt`. */
export function mayStartHeader(view: DataView, at: number): boolean {
  const word = view.getUint32(at, true);
  if (word === LVM_WORD || word === RAID_MAGIC || word === SWAPPED_RAID_MAGIC || word === LUKS_WORD) return true;
  return view.getUint32(at + AREA_MAGIC.start, true) === LVM_AREA_WORD;
}

export function headerAt(device: Device, position: number): VolumeHeader | undefined {
  const sector = readIfPossible(device, position, SECTOR_SIZE);
  return sector && READERS.map((read) => read(sector, position)).find((header) => header && header.offset >= 0);
}

/** Whether a file system lies in the volume of this header, as far as that tells. */
export function encloses({ offset, size, isInexact }: VolumeHeader, inner: Stretch): boolean {
  const byte = isInexact ? inner.offset + inner.size - 1 : inner.offset;
  return byte >= offset && byte < offset + size;
}
