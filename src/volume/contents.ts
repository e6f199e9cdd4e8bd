/** What a volume holds that no layer claims, judged from a few bytes. */
import type { Device } from "../device/device.js";
import { ForeignFeature } from "../format/superblock/features.js";
import { printable } from "../util/printable.js";
import { findBackups } from "../fs/layout/backups.js";
import { readSuperblock } from "../fs/layout/find-superblock.js";
import { type ForeignFormat, identify } from "./identify.js";
import { findAtUsualShift } from "./search/usual-places.js";

export interface DiskContents {
  /** Whether it is, or was, a file system for us to check. */
  readonly isOurs: boolean;
  readonly isKnown: boolean;
  readonly description: string;
  /** Set for what is known, and is not of the ext family. */
  readonly format?: ForeignFormat;
  /** Set for a file system of ours that starts so many bytes later than the volume, or earlier. */
  readonly shift?: number;
}

export function identifyContents(device: Device): DiskContents {
  const superblock = readSuperblock(device);
  if (superblock?.has(ForeignFeature.journalDevice))
    return { isOurs: false, isKnown: true, description: "an external journal" };
  if (superblock) {
    const label = printable(superblock.label);
    return { isOurs: true, isKnown: true, description: `an ext2/3/4 file system${label && `, label '${label}'`}` };
  }
  const format = identify(device);
  if (format) return { isOurs: false, isKnown: true, description: format.description, format };
  if (!findBackups(device, undefined).next().done)
    return { isOurs: true, isKnown: true, description: "an ext2/3/4 file system that has lost its superblock" };
  const shift = findAtUsualShift(device)?.offset;
  if (shift === undefined) return { isOurs: false, isKnown: false, description: "no known file system" };
  const description = `an ext2/3/4 file system that starts ${Math.abs(shift)} bytes ${shift > 0 ? "later" : "earlier"}`;
  return { isOurs: true, isKnown: true, description, shift };
}
