/** What a volume holds that no layer claims, judged from a few bytes. */
import type { Device } from "../device/device.js";
import { ForeignFeature } from "../format/features.js";
import { printable } from "../format/printable.js";
import { findBackups } from "../fs/backups.js";
import { readSuperblock } from "../fs/find-superblock.js";
import { type Format, identify } from "./identify.js";

export interface DiskContents {
  /** Whether it is, or was, a file system for us to check. */
  readonly isOurs: boolean;
  readonly isKnown: boolean;
  readonly description: string;
  /** Set for what is known, and is not of the ext family. */
  readonly format?: Format;
}

export function contentsOf(device: Device): DiskContents {
  const superblock = readSuperblock(device);
  if (superblock?.has(ForeignFeature.journalDevice))
    return { isOurs: false, isKnown: true, description: "an external journal" };
  if (superblock) {
    const label = printable(superblock.label);
    return { isOurs: true, isKnown: true, description: `an ext2/3/4 file system${label && `, label '${label}'`}` };
  }
  const format = identify(device);
  if (format) return { isOurs: false, isKnown: true, description: format.description, format };
  return findBackups(device, undefined).next().done
    ? { isOurs: false, isKnown: false, description: "no known file system" }
    : { isOurs: true, isKnown: true, description: "an ext2/3/4 file system that has lost its superblock" };
}
