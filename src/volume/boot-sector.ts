/** The first sector of a FAT, exFAT or NTFS file system. */
import { bufferOf, isPowerOfTwo } from "../util/bytes.js";
import { struct } from "../format/struct.js";

export const BOOT_SECTOR_SIZE = 512;
const NAME_OFFSET = 3;
const NAME_SIZE = 8;
const MAX_SECTOR_SIZE = 4096;
const REMOVABLE_MEDIA = 0xf0;
const FIXED_MEDIA = 0xf8;

export class BootSector extends struct({
  sectorSize: [11, 2],
  sectorsPerCluster: [13, 1],
  reservedSectors: [14, 2],
  tableCount: [16, 1],
  shortSectorCount: [19, 2],
  media: [21, 1],
  longSectorCount: [32, 4],
  ntfsSectorCount: [40, 8],
  ntfsTableCluster: [48, 8],
  exfatSectorCount: [72, 8],
  exfatLogSectorSize: [108, 1],
}) {
  get kind(): "FAT" | "exFAT" | "NTFS" | undefined {
    const name = bufferOf(this.bytes).toString("latin1", NAME_OFFSET, NAME_OFFSET + NAME_SIZE);
    if (name === "EXFAT   ") return "exFAT";
    if (name === "NTFS    ") return "NTFS";
    return this.isFat ? "FAT" : undefined;
  }

  /** In bytes. NTFS does not count its last sector, which holds a copy of this one. */
  get volumeSize(): number {
    if (this.kind === "exFAT") return this.exfatSectorCount * 2 ** this.exfatLogSectorSize;
    if (this.kind === "NTFS") return (this.ntfsSectorCount + 1) * this.sectorSize;
    return (this.shortSectorCount || this.longSectorCount) * this.sectorSize;
  }

  /** FAT has no magic number that must be there, so it is known by fields that make sense. */
  private get isFat(): boolean {
    const { sectorSize, sectorsPerCluster, reservedSectors, tableCount, media } = this;
    return (
      isPowerOfTwo(sectorSize) &&
      sectorSize >= BOOT_SECTOR_SIZE &&
      sectorSize <= MAX_SECTOR_SIZE &&
      isPowerOfTwo(sectorsPerCluster) &&
      reservedSectors > 0 &&
      tableCount > 0 &&
      (media === REMOVABLE_MEDIA || media >= FIXED_MEDIA)
    );
  }
}
