/** Opens a file system to look at. Unlike a check, this takes whatever can be read, and says what is doubtful. */
import { type Device, OperationalError } from "../../device/device.js";
import { Feature, ForeignFeature } from "../../format/superblock/features.js";
import { findBackups } from "../../fs/layout/backups.js";
import { FileSystem } from "../../fs/file-system.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { identify, refusalOf } from "../../volume/identify.js";

export interface Opened {
  readonly fs: FileSystem;
  /** Sentences on why the map may differ from the truth. */
  readonly caveats: string[];
}

function openBest(device: Device, word?: string): Opened {
  const primary = readSuperblock(device);
  const foreign = primary ? undefined : identify(device);
  if (foreign) throw new OperationalError(refusalOf(foreign, word));
  if (primary?.has(ForeignFeature.journalDevice))
    throw new OperationalError("this is an external journal, which has no files");
  const fault = primary && faultOf(primary);
  if (primary && !fault) return { fs: new FileSystem(device, primary, { now: 0 }), caveats: [] };
  for (const { superblock, block } of findBackups(device, primary)) {
    const fs = new FileSystem(device, superblock, { now: 0, backup: block });
    // A backup's marks of what was never used date from when the file system was made.
    for (const descriptor of fs.groups) descriptor.forgetUnused();
    return { fs, caveats: [`The superblock is damaged, so the map follows the backup in block ${block}.`] };
  }
  throw new OperationalError(fault ? `the superblock ${fault}` : "there is no ext2, ext3 or ext4 superblock");
}

/** `word` is the device as a shell word, for the advice in a refusal. */
export function openToView(device: Device, word?: string): Opened {
  const { fs, caveats } = openBest(device, word);
  if (fs.geometry.inodeTableBlocks > fs.geometry.blocksPerGroup)
    throw new OperationalError("the superblock gives a group more inodes than it has room for");
  const size = fs.geometry.blockCount * fs.blockSize;
  if (size > device.size) caveats.push(`The device has only ${device.size} of the file system's ${size} bytes.`);
  if (fs.has(Feature.needsRecovery)) caveats.push("The journal has not been replayed, so recent changes are missing.");
  return { fs, caveats };
}
