import { sameBytes } from "../util/bytes.js";
import { Feature } from "../format/superblock/features.js";
import { MAX_GROUP_NUMBER, State, SUPERBLOCK_OFFSET } from "../format/superblock/superblock.js";
import { type Allocator, StoredAllocator } from "./write/allocator.js";
import { InodeStore } from "./inode-store.js";
import { StoredBitmap } from "./layout/stored-bitmap.js";

/** An open file system. The superblock, descriptors and bitmaps are changed in memory, and written by `flush`. */
export class FileSystem extends InodeStore {
  readonly blockBitmap: StoredBitmap = new StoredBitmap(this, "blockBitmap");
  readonly inodeBitmap: StoredBitmap = new StoredBitmap(this, "inodeBitmap");
  allocator: Allocator = new StoredAllocator(this);
  /** Whether a flush rewrites the superblock and descriptors whole, and their backups too. */
  backupsAreStale = this.isFromBackup;
  private readonly storedSuperblock = this.superblock.copy().bytes;

  /** Writes whatever has changed of the bitmaps, descriptors and superblock, and the backups if they are stale. */
  flush(): void {
    this.flushPrimary();
    if (!this.backupsAreStale) return;
    this.groups.writeBackups(this.device);
    this.writeBackupSuperblocks();
    this.backupsAreStale = false;
  }

  /** Leaves the backups as they are, for a check that does not know yet whether its descriptors are right. */
  flushPrimary(): void {
    const { superblock, backupsAreStale } = this;
    this.blockBitmap.flush();
    this.inodeBitmap.flush();
    this.groups.write(this.device, this.checksumSeed, backupsAreStale);
    if (backupsAreStale || !sameBytes(superblock.bytes, this.storedSuperblock)) this.writeSuperblock();
  }

  protected writeSuperblock(): void {
    const { superblock } = this;
    superblock.setTime("writeTime", this.now);
    superblock.groupNumber = 0;
    superblock.updateChecksum();
    this.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
    this.storedSuperblock.set(superblock.bytes);
  }

  private writeBackupSuperblocks(): void {
    const { superblock, geometry } = this;
    // A backup is never marked valid, so that whoever falls back on it runs a check.
    const backup = superblock.copy();
    backup.state &= ~State.valid;
    backup.setFeature(Feature.needsRecovery, false);
    for (let group = 1; group < geometry.groupCount; group++) {
      if (!geometry.hasSuperblock(group)) continue;
      backup.groupNumber = Math.min(group, MAX_GROUP_NUMBER);
      backup.updateChecksum();
      this.device.write(backup.bytes, geometry.superblockOf(group) * this.blockSize);
    }
  }
}
