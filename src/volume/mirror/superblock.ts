/** The superblock of a member of a Linux RAID array, in metadata 0.90 and 1.x. The names are those of <linux/raid/md_p.h>. */
import { type Device, readIfPossible } from "../../device/device.js";
import { joinWords, viewOf } from "../../util/bytes.js";
import { struct } from "../../format/struct.js";

const MAGIC = 0xa92b4efc;
const SECTOR_SIZE = 512;
const SUPERBLOCK_SIZE = 4096;
const WORD_SIZE = 4;

/** 0.90 lies in the last whole 64 KiB of the device, and has the byte order of the machine that wrote it. */
const OLD_ALIGNMENT = 64 << 10;
const OLD_FIELDS = {
  magic: [0, 4],
  majorVersion: [4, 4],
  minorVersion: [8, 4],
  level: [28, 4],
  kibibytes: [32, 4, "size"],
  checksum: [152, 4, "sb_csum"],
  eventsFirst: [156, 4],
  eventsSecond: [160, 4],
  state: [3984, 4, "this_disk.state"],
} as const;
const OLD_FORMS = [struct(OLD_FIELDS), struct(OLD_FIELDS, "big-endian")];
/** 91 marks an array that is being reshaped. */
const OLD_MINOR_VERSIONS = [90, 91];
const DiskState = { faulty: 1, inSync: 4 } as const;

/** 1.0 lies 8 to 12 KiB before the end of the device, 1.1 at its start, and 1.2 at 4 KiB. */
const END_DISTANCE = 8192;
const FIXED_SIZE = 256;
const ROLE_SIZE = 2;
const FIRST_IDLE_ROLE = 0xff00;
const Feature = { recovering: 2, reshaping: 4, badBlocks: 8, replacement: 16, newOffset: 64, known: 0x1fff } as const;

class NewSuperblock extends struct({
  magic: [0, 4],
  majorVersion: [4, 4],
  features: [8, 4, "feature_map"],
  level: [72, 4],
  sectors: [80, 8, "size"],
  dataOffset: [128, 8, "data_offset"],
  dataSectors: [136, 8, "data_size"],
  ownSector: [144, 8, "super_offset"],
  deviceNumber: [160, 4, "dev_number"],
  events: [200, 8],
  checksum: [216, 4, "sb_csum"],
  roleCount: [220, 4, "max_dev"],
}) {}

export interface RaidMember {
  readonly version: string;
  /** Where the superblock lies. */
  readonly position: number;
  readonly isAtEnd: boolean;
  /** Whether it matches its checksum. If not, the rest is not to be believed. */
  readonly isSound: boolean;
  readonly level: number;
  /** It goes up with each change of the array's state, so a member that has dropped out has a lower one. */
  readonly events: number;
  /** The stretch that holds the array's data, in bytes. */
  readonly offset: number;
  readonly length: number;
  /** Why it lacks some or all of the data, as words that follow "it". */
  readonly lack?: string;
  readonly hasBadBlocks?: boolean;
}

/** The sum of all words but the checksum itself, with its carries added back once. */
function wordSum(bytes: Uint8Array, stored: number, isLittleEndian: boolean): number {
  const words = new Uint8Array(SUPERBLOCK_SIZE);
  words.set(bytes);
  const view = viewOf(words);
  let sum = -stored;
  for (let at = 0; at < words.length; at += WORD_SIZE) sum += view.getUint32(at, isLittleEndian);
  return ((sum >>> 0) + Math.floor(sum / 2 ** 32)) >>> 0;
}

/** Some processors stored only 16 bits of a 0.90 checksum, so Linux compares no more. */
function folded(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

function oldMember(device: Device): RaidMember | undefined {
  const position = device.size - (device.size % OLD_ALIGNMENT) - OLD_ALIGNMENT;
  const bytes = position > 0 ? readIfPossible(device, position, SUPERBLOCK_SIZE) : undefined;
  const order = bytes ? OLD_FORMS.findIndex((Form) => new Form(bytes).magic === MAGIC) : -1;
  if (!bytes || order < 0) return undefined;
  const { majorVersion, minorVersion, level, kibibytes, checksum, state, eventsFirst, eventsSecond } = new OLD_FORMS[
    order
  ](bytes);
  if (majorVersion !== 0 || !OLD_MINOR_VERSIONS.includes(minorVersion)) return undefined;
  const isSound = folded(wordSum(bytes, checksum, order === 0)) === folded(checksum);
  const isInSync = (state & (DiskState.faulty | DiskState.inSync)) === DiskState.inSync;
  const lack = isInSync ? undefined : "is a spare, has failed, or was being rebuilt";
  const length = Math.min(position, kibibytes * 1024 || position);
  const events = order === 0 ? joinWords(eventsFirst, eventsSecond) : joinWords(eventsSecond, eventsFirst);
  return { version: "0.90", events, position, isAtEnd: true, isSound, level: level | 0, offset: 0, length, lack };
}

function lackOf({ features, deviceNumber, roleCount, view }: NewSuperblock): string | undefined {
  if (features & ~Feature.known) return "has a feature that this version does not know";
  if (deviceNumber >= roleCount || view.getUint16(FIXED_SIZE + deviceNumber * ROLE_SIZE, true) >= FIRST_IDLE_ROLE)
    return "is a spare, or has failed";
  if (features & (Feature.recovering | Feature.replacement)) return "was being rebuilt";
  return features & (Feature.reshaping | Feature.newOffset) ? "was being reshaped" : undefined;
}

function newMember(device: Device, version: string, position: number): RaidMember | undefined {
  const bytes = position < 0 ? undefined : readIfPossible(device, position, SUPERBLOCK_SIZE);
  const superblock = bytes && new NewSuperblock(bytes);
  // One that records another place belongs to a partition that starts or ends where this device does.
  if (superblock?.magic !== MAGIC || superblock.majorVersion !== 1 || superblock.ownSector * SECTOR_SIZE !== position)
    return undefined;
  const { level, sectors, dataOffset, dataSectors, roleCount, checksum, features, events } = superblock;
  const size = FIXED_SIZE + roleCount * ROLE_SIZE;
  const offset = dataOffset * SECTOR_SIZE;
  const length = (sectors || dataSectors) * SECTOR_SIZE;
  const isApart = Number.isSafeInteger(offset + length) && (offset >= position + size || offset + length <= position);
  const isSound =
    size <= SUPERBLOCK_SIZE && isApart && wordSum(superblock.bytes.subarray(0, size), checksum, true) === checksum;
  return {
    ...{ version, position, isSound, events, offset, length },
    isAtEnd: position > SUPERBLOCK_SIZE,
    level: level | 0,
    lack: isSound ? lackOf(superblock) : undefined,
    hasBadBlocks: (features & Feature.badBlocks) !== 0,
  };
}

/** An array that is made anew may leave the superblock of another version behind. One at the start has overwritten the data. */
export function findRaidMember(device: Device): RaidMember | undefined {
  const nearEnd = device.size - END_DISTANCE;
  return (
    newMember(device, "1.1", 0) ??
    newMember(device, "1.2", SUPERBLOCK_SIZE) ??
    newMember(device, "1.0", nearEnd - (nearEnd % SUPERBLOCK_SIZE)) ??
    oldMember(device)
  );
}
