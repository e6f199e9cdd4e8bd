/** What a disk or a partition holds, judged from a few bytes. */
import type { Device } from "../device/device.js";
import { printable } from "../format/printable.js";
import { ForeignFeature } from "../format/features.js";
import { readSuperblock } from "../fs/find-superblock.js";
import { findBackups } from "../fs/backups.js";
import { identify } from "./identify.js";

export interface DiskContents {
  /** Whether it is, or was, a file system for us to check. */
  readonly isOurs: boolean;
  readonly description: string;
}

export function contentsOf(device: Device): DiskContents {
  const superblock = readSuperblock(device);
  if (superblock?.has(ForeignFeature.journalDevice)) return { isOurs: false, description: "an external journal" };
  if (superblock) {
    const label = printable(superblock.label);
    return { isOurs: true, description: `an ext2/3/4 file system${label && `, label '${label}'`}` };
  }
  const foreign = identify(device);
  if (foreign) return { isOurs: false, description: foreign.description };
  return findBackups(device, undefined).next().done
    ? { isOurs: false, description: "no known file system" }
    : { isOurs: true, description: "an ext2/3/4 file system that has lost its superblock" };
}
