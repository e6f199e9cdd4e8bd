/** Recognises what a device holds when that is not an ext2, ext3 or ext4 file system. */
import { type Device, readBytes } from "../device/device.js";
import { IMAGE_MAGIC } from "../format/image-header.js";
import { MBR_SIZE, mbrEntries } from "./partitions/mbr.js";
import { faultOf, readSuperblock } from "../fs/layout/find-superblock.js";
import { IS_WINDOWS } from "../util/host-commands.js";
import { hasMark, type Mark } from "./mark.js";
import type { Container } from "./virtual/container.js";
import { CONTAINERS } from "./virtual/containers.js";

/** The formats that can be unpacked. */
export type Packing = "gzip" | "xz" | "zstd" | "android-sparse";

export interface ForeignFormat {
  /** Follows "it holds". */
  readonly description: string;
  /** What the user can do about it. */
  readonly nextStep: string;
  readonly packing?: Packing;
  /** It has a partition table. */
  readonly isDisk?: boolean;
  /** An ext file system may lie inside it, out of our reach. */
  readonly mayHideOurs?: boolean;
}

interface Signature extends ForeignFormat {
  /** Any one of them is enough. */
  readonly marks: readonly Mark[];
}

const fileSystem = (name: string, checker: string, ...marks: Mark[]): Signature => ({
  description: `${name} file system`,
  nextStep: `check it with ${checker}`,
  marks,
});

const compressed = (name: string, program: string, ...magics: string[]): Signature => ({
  description: `${name} compressed file`,
  nextStep: `unpack it with ${IS_WINDOWS ? "7-Zip or the like" : `'${program} -dk FILE'`}, and use the result`,
  marks: magics.map((magic) => [0, magic]),
});

/** One that we can open is met here only where its guest could have written the bytes. */
const unopened = ({ title, names }: Container): ForeignFormat => ({
  description: `what looks like a ${title} virtual disk`,
  nextStep: `if this whole file or device is one, add ?format=${names[0]} to its name`,
  mayHideOurs: true,
});

const disk = (table: string): ForeignFormat => ({
  description: `${table} partition table`,
  nextStep: "choose a partition with --partition",
  isDisk: true,
});

/** A zstd file may start with any of these, as one from pzstd does. */
const SKIPPABLE_FRAMES = Array.from({ length: 16 }, (_, kind) => `${String.fromCharCode(0x50 + kind)}\x2a\x4d\x18`);

const GPT_MARKS = [512, 4096].map((sectorSize): Mark => [sectorSize, "EFI PART"]);

export const E2IMAGE: Signature = {
  description: "the metadata that e2image saves",
  nextStep: "a check needs an image from e2image -r or -Q; look into this one with 'e2mend-debug -i FILE'",
  marks: [[0, String.fromCharCode(...[0, 8, 16, 24].map((shift) => (IMAGE_MAGIC >> shift) & 0xff))]],
};

const SIGNATURES: readonly Signature[] = [
  E2IMAGE,
  { ...compressed("a gzip", "gzip", "\x1f\x8b\x08"), packing: "gzip" },
  {
    description: "an Android sparse image",
    nextStep: "unpack it with 'simg2img FILE raw.img', and use the result",
    marks: [[0, "\x3a\xff\x26\xed"]],
    packing: "android-sparse",
  },
  { ...compressed("an xz", "xz", "\xfd7zXZ\0"), packing: "xz" },
  { ...compressed("a zstd", "zstd", "\x28\xb5\x2f\xfd", ...SKIPPABLE_FRAMES), packing: "zstd" },
  compressed("a bzip2", "bzip2", "BZh"),
  compressed("an LZ4", "lz4", "\x04\x22\x4d\x18"),
  {
    description: "a zip archive",
    nextStep: `take the image out with '${IS_WINDOWS ? "tar -xf" : "unzip"} FILE'`,
    marks: [[0, "PK\x03\x04"]],
  },
  { description: "a tar archive", nextStep: "take the image out with 'tar -xf FILE'", marks: [[257, "ustar"]] },
  {
    description: "a LUKS encrypted volume",
    nextStep: "open it with 'cryptsetup open DEVICE NAME', and check /dev/mapper/NAME",
    marks: [[0, "LUKS\xba\xbe"]],
    mayHideOurs: true,
  },
  {
    description: "an LVM physical volume",
    nextStep: "if --list shows no volumes in it, its label is damaged: see 'pvck --dump headers'",
    marks: [0, 512, 1024, 1536].map((position) => [position, "LABELONE"]),
    mayHideOurs: true,
  },
  {
    description: "a member of a Linux RAID array",
    nextStep: "if --list shows nothing in it, see 'mdadm --examine'",
    marks: [0, 4096].map((position) => [position, "\xfc\x4e\x2b\xa9"]),
    mayHideOurs: true,
  },
  // Its first sector passes for that of a FAT too.
  {
    description: "a BitLocker volume",
    nextStep: "open it with 'cryptsetup open --type bitlk'",
    marks: [[3, "-FVE-FS-"]],
  },
  fileSystem("an XFS", "xfs_repair", [0, "XFSB"]),
  fileSystem("a Btrfs", "'btrfs check'", [0x10040, "_BHRfS_M"]),
  fileSystem("an NTFS", "chkdsk or ntfsfix", [3, "NTFS    "]),
  fileSystem("an exFAT", "fsck.exfat", [3, "EXFAT   "]),
  fileSystem("a FAT", "fsck.fat", [0x52, "FAT32   "], [0x36, "FAT1"]),
  fileSystem("an F2FS", "fsck.f2fs", [1024, "\x10\x20\xf5\xf2"]),
  fileSystem("an EROFS", "fsck.erofs", [1024, "\xe2\xe1\xf5\xe0"]),
  fileSystem("a SquashFS", "unsquashfs", [0, "hsqs"]),
  fileSystem("an ISO 9660", "isovfy", [0x8001, "CD001"]),
  fileSystem("an APFS", "fsck_apfs", [32, "NXSB"]),
  fileSystem("an HFS+", "fsck_hfs", [1024, "H+\0\x04"], [1024, "HX\0\x05"]),
  fileSystem("a JFS", "fsck.jfs", [0x8000, "JFS1"]),
  fileSystem("a ReiserFS", "reiserfsck", [0x10034, "ReIsEr"], [0x10000, "ReIsEr4"]),
  fileSystem("a UDF", "udfinfo", [0x8001, "BEA01"]),
  fileSystem("a GFS2", "fsck.gfs2", [0x10000, "\x01\x16\x19\x70"]),
  fileSystem("an OCFS2", "fsck.ocfs2", ...[1024, 2048, 4096, 8192].map((position): Mark => [position, "OCFSV2"])),
  fileSystem("a cramfs", "fsck.cramfs", [0, "\x45\x3d\xcd\x28"]),
  fileSystem("a UBI or UBIFS", "ubinfo", [0, "UBI#"], [0, "\x31\x18\x10\x06"]),
  fileSystem(
    "a ZFS",
    "'zpool scrub'",
    [0x3fd8, "\x11\x7a\x0c\xb1\x7a\xda\x10\x02"],
    [0x20000, "\x0c\xb1\xba\0\0\0\0\0"],
  ),
  {
    ...fileSystem("a bcache or bcachefs", "'bcachefs fsck', or check /dev/bcacheN", [0x1018, "\xc6\x85\x73\xf6"]),
    mayHideOurs: true,
  },
  {
    description: "a Ceph object store",
    nextStep: "check it with ceph-bluestore-tool",
    marks: [[0, "bluestore block"]],
  },
  {
    description: "swap space",
    nextStep: "it needs no check",
    marks: [4096, 16384, 65536].map((pageSize) => [pageSize - 10, "SWAPSPACE2"]),
  },
  { ...disk("a GPT"), marks: GPT_MARKS },
];

/** Whether the first sector lists partitions. A GPT disk's does too. */
export function hasMbr(device: Device): boolean {
  return device.size >= MBR_SIZE && (mbrEntries(readBytes(device, 0, MBR_SIZE))?.some(({ isUsed }) => isUsed) ?? false);
}

export function hasGpt(device: Device): boolean {
  return GPT_MARKS.some((mark) => hasMark(device, mark));
}

/** Whether the last sector starts as the backup of a GPT does. */
export function hasBackupGpt(device: Device): boolean {
  return GPT_MARKS.some(([size, magic]) => hasMark(device, [(Math.floor(device.size / size) - 1) * size, magic]));
}

export function identify(device: Device): ForeignFormat | undefined {
  const container = CONTAINERS.find((each) => each.claims(device));
  if (container) return unopened(container);
  const signed = SIGNATURES.find(({ marks }) => marks.some((mark) => hasMark(device, mark)));
  return signed ?? (hasMbr(device) ? disk("an MBR") : undefined);
}

/** A sound superblock outweighs whatever its boot block happens to start with. */
export function foreignFormatOf(device: Device): ForeignFormat | undefined {
  const superblock = readSuperblock(device);
  return superblock && faultOf(superblock) === undefined ? undefined : identify(device);
}

/** Why a device of this format is not checked, and what to do instead. */
export function refusalOf(format: ForeignFormat, path?: string): string {
  return `it holds ${format.description}, not an ext2, ext3 or ext4 file system; ${nextStepFor(format, path)}`;
}

/** `path` is the device's, as a shell word. A command with it gets a line of its own, free of quotes, to be pasted. */
export function nextStepFor({ nextStep }: Pick<ForeignFormat, "nextStep">, path?: string): string {
  const command = path && /'([^']*(?:FILE|DEVICE)[^']*)'/.exec(nextStep)?.[1];
  return command ? `${nextStep}\nThat is: ${command.replace(/FILE|DEVICE/, () => path)}` : nextStep;
}
