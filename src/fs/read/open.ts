/** Opens a file system to look at. Unlike a check, this takes whatever can be read, and says what is doubtful. */
import { type Device, OperationalError } from "../../device/device.js";
import { ForeignFeature } from "../../format/superblock/features.js";
import { FileSystem } from "../file-system.js";
import { findBackups } from "../layout/backups.js";
import { faultOf, readSuperblock } from "../layout/find-superblock.js";

export interface Opened {
  readonly fs: FileSystem;
  /** Sentences on why what is read may differ from the truth. */
  readonly caveats: string[];
}

function openBest(device: Device): Opened {
  const primary = readSuperblock(device);
  if (primary?.has(ForeignFeature.journalDevice))
    throw new OperationalError("this is an external journal, which has no files");
  const fault = primary && faultOf(primary);
  if (primary && !fault) return { fs: new FileSystem(device, primary, { now: 0 }), caveats: [] };
  for (const { superblock, block } of findBackups(device, primary)) {
    const fs = new FileSystem(device, superblock, { now: 0, backup: block });
    // A backup's marks of what was never used date from when the file system was made.
    for (const descriptor of fs.groups) descriptor.forgetUnused();
    return { fs, caveats: [`The superblock is damaged, so this follows the backup in block ${block}.`] };
  }
  throw new OperationalError(fault ? `the superblock ${fault}` : "there is no ext2, ext3 or ext4 superblock");
}

export function openToRead(device: Device): Opened {
  const { fs, caveats } = openBest(device);
  if (fs.geometry.inodeTableBlocks > fs.geometry.blocksPerGroup)
    throw new OperationalError("the superblock gives a group more inodes than it has room for");
  const size = fs.geometry.blockCount * fs.blockSize;
  if (size > device.size) caveats.push(`The device has only ${device.size} of the file system's ${size} bytes.`);
  return { fs, caveats };
}
