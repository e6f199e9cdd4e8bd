/** Where formats of other kinds write, away from the start of the device. The end of no file need lie there to show it. */
import { type Device, readIfPossible } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import { bufferOf } from "../../util/bytes.js";

const SECTOR = 512;
const Xfs = { blockSize: 4, logStart: 48, groupBlocks: 84, groupCount: 88, logBlocks: 96, groupBits: 124 } as const;
/** A group's headers, and the roots of its trees. */
const XFS_HEAD_BLOCKS = 32;
const MAX_XFS_GROUPS = 1 << 16;
const Ntfs = { name: 3, sectorSize: 11, sectorsPerCluster: 13, mirrorCluster: 56 } as const;
const NTFS_MIRROR_BYTES = 64 << 10;
const BTRFS_MAGIC_OFFSET = 0x10040;
const BTRFS_COPIES = [64 << 20, 256 * 2 ** 30].map((offset) => ({ offset, length: 4096 }));

function writtenByXfs(sector: Buffer): ByteSpan[] {
  const blockSize = sector.readUInt32BE(Xfs.blockSize);
  const groupBytes = sector.readUInt32BE(Xfs.groupBlocks) * blockSize;
  const length = Math.min(MAX_XFS_GROUPS, sector.readUInt32BE(Xfs.groupCount));
  // A block's number has that of its group in the high bits.
  const logStart = Number(sector.readBigUInt64BE(Xfs.logStart));
  const stride = 2 ** sector[Xfs.groupBits];
  const log = Math.floor(logStart / stride) * groupBytes + (logStart % stride) * blockSize;
  return [
    ...Array.from({ length }, (_, group) => ({ offset: group * groupBytes, length: XFS_HEAD_BLOCKS * blockSize })),
    { offset: log, length: logStart > 0 ? sector.readUInt32BE(Xfs.logBlocks) * blockSize : 0 },
  ];
}

function writtenByNtfs(sector: Buffer): ByteSpan[] {
  const clusterSize = sector.readUInt16LE(Ntfs.sectorSize) * sector[Ntfs.sectorsPerCluster];
  return [{ offset: Number(sector.readBigUInt64LE(Ntfs.mirrorCluster)) * clusterSize, length: NTFS_MIRROR_BYTES }];
}

/** The parts that an empty file system has, or may have, written. */
export function writtenByForeign(device: Device): ByteSpan[] {
  const read = (position: number): Buffer =>
    bufferOf(readIfPossible(device, position, SECTOR) ?? new Uint8Array(SECTOR));
  const hasAt = (bytes: Buffer, offset: number, text: string): boolean =>
    bytes.toString("latin1", offset, offset + text.length) === text;
  const first = read(0);
  if (hasAt(first, 0, "XFSB")) return writtenByXfs(first);
  if (hasAt(first, Ntfs.name, "NTFS    ")) return writtenByNtfs(first);
  return hasAt(read(BTRFS_MAGIC_OFFSET), 0, "_BHRfS_M") ? BTRFS_COPIES : [];
}
