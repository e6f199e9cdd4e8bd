/** The signatures that blkid would see beside an ext superblock, at the offsets by which wipefs knows them. */
import { type Device, readIfPossible } from "../device/device.js";
import { BootSector, BOOT_SECTOR_SIZE } from "./boot-sector.js";
import { hasMark, type Mark } from "./mark.js";
import { hasGptCopy } from "./partitions/gpt-table.js";
import { mbrEntries } from "./partitions/mbr.js";
import { SECTOR_SIZES } from "./partitions/partition.js";

export interface ForeignSignature {
  readonly name: string;
  readonly offset: number;
  readonly length: number;
  readonly isTable: boolean;
}

const BOOT_MARK: Mark = [510, "\x55\xaa"];
const GPT_MAGIC = "EFI PART";
const NTFS_RECORD_MAGIC = "FILE";

/** blkid takes any one of these for FAT, so all must go. */
const FAT_MARKS: readonly Mark[] = [
  ...["MSWIN", "FAT32   "].map((magic): Mark => [0x52, magic]),
  ...["MSDOS", "FAT12   ", "FAT16   ", "FAT     "].map((magic): Mark => [0x36, magic]),
  [0, "\xeb"],
  [0, "\xe9"],
  BOOT_MARK,
];

/**
 * The formats that can be told by their magic alone. Not here is what blkid no longer accepts once the ext superblock
 * is back in bytes 1024 to 2047, as with swap space, nor a RAID superblock at the end, which may be in use.
 */
const PLAIN_MARKS: Record<string, readonly Mark[]> = {
  exFAT: [[3, "EXFAT   "]],
  XFS: [[0, "XFSB"]],
  Btrfs: [[0x10040, "_BHRfS_M"]],
  "ISO 9660": [[0x8001, "CD001"]],
  JFS: [[0x8000, "JFS1"]],
  SquashFS: [[0, "hsqs"]],
  APFS: [[32, "NXSB"]],
  LVM: [0x18, 0x218].map((offset) => [offset, "LVM2 001"]),
  RAID: [0, 4096].map((offset) => [offset, "\xfc\x4e\x2b\xa9"]),
  // The second header of LUKS2 lies at a power of two from 16 KiB to 4 MiB.
  LUKS: [[0, "LUKS\xba\xbe"], ...Array.from({ length: 9 }, (_, power): Mark => [0x4000 << power, "SKUL\xba\xbe"])],
};

function present(device: Device, name: string, marks: readonly Mark[], isTable = false): ForeignSignature[] {
  return marks
    .filter((mark) => hasMark(device, mark))
    .map(([offset, magic]) => ({ name, offset, length: magic.length, isTable }));
}

/** blkid believes an NTFS boot sector only while the master file table is there. */
function hasFileTable(device: Device, { ntfsTableCluster, sectorsPerCluster, sectorSize }: BootSector): boolean {
  return hasMark(device, [ntfsTableCluster * sectorsPerCluster * sectorSize, NTFS_RECORD_MAGIC]);
}

function gptSignatures(device: Device): ForeignSignature[] {
  const marks = SECTOR_SIZES.flatMap((size) =>
    [1, Math.floor(device.size / size) - 1]
      .filter((sector) => hasGptCopy(device, sector, size))
      .map((sector): Mark => [sector * size, GPT_MAGIC]),
  );
  return present(device, "GPT", marks, true);
}

export function foreignSignaturesOf(device: Device): ForeignSignature[] {
  const sector = readIfPossible(device, 0, BOOT_SECTOR_SIZE);
  if (!sector) return [];
  const boot = new BootSector(sector);
  return [
    ...Object.entries(PLAIN_MARKS).flatMap(([name, marks]) => present(device, name, marks)),
    ...(boot.kind === "FAT" ? present(device, "FAT", FAT_MARKS) : []),
    ...(boot.kind === "NTFS" && hasFileTable(device, boot) ? present(device, "NTFS", [[3, "NTFS    "]]) : []),
    ...gptSignatures(device),
    ...(boot.kind !== "FAT" && mbrEntries(sector) ? present(device, "MBR", [BOOT_MARK], true) : []),
  ];
}
