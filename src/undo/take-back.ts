/** Taking a repair back: what e2mend-undo and the library's `undo` do. */
import { fstatSync, ftruncateSync } from "node:fs";
import { type Device, failingAs, OperationalError, WriteError } from "../device/device.js";
import { type ContainerChoice, FileDevice, type FilePlace } from "../device/file-device.js";
import { Slice } from "../device/slice.js";
import { roundUp } from "../format/bytes.js";
import { findImpossibleField } from "../format/geometry.js";
import { Superblock, SUPERBLOCK_MAGIC, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import { isSameFile } from "../system/kernel-files.js";
import { Holdings, type OpenTarget, targetOf } from "../volume/open-target.js";
import { UndoKeeper } from "./keeper.js";
import { UndoPlaces } from "./places.js";
import { type SavedRange, UndoFile } from "./reader.js";
import { belongsTo, restore } from "./restore.js";

export interface TakeBackOptions extends ContainerChoice {
  /** Restore even if the device is not as the undo file's run left it. */
  readonly force?: boolean;
  /** Check everything, and write nothing. */
  readonly dryRun?: boolean;
  /** Where the file system starts in the device, in bytes. By default, where the undo file says. */
  readonly offset?: number;
  /** Save what is overwritten in this file, so that the undo can be undone. */
  readonly undoFile?: string;
  /** Is told of each range, once the checks have passed. */
  readonly onRange?: (range: SavedRange) => void;
  readonly warn?: (text: string) => void;
}

function openTarget(target: FilePlace | Device, offset: number, writes: boolean, holdings: Holdings): OpenTarget {
  if (!("path" in target)) return targetOf(new Slice(target, offset));
  const place = { ...target, offset };
  return targetOf(writes ? holdings.openToWrite(place) : holdings.openToRead(place));
}

/**
 * How large the device must be. resize2fs cuts an image file short when it shrinks the file system, so the image may
 * have to grow, but never past what the old superblock says.
 */
function sizeNeeded(file: UndoFile, device: Device): number {
  const old = new Superblock(file.firstSuperblock(new Uint8Array(SUPERBLOCK_SIZE)));
  const oldSize = old.magic === SUPERBLOCK_MAGIC && !findImpossibleField(old) ? old.byteCount : 0;
  const canGrow = device instanceof FileDevice && fstatSync(device.descriptor).isFile();
  const needed = Math.max(file.end, SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE);
  if (needed > device.size && !(canGrow && needed <= roundUp(oldSize, file.header.blockSize)))
    throw new OperationalError(`the undo file reaches to byte ${needed}, but the device ends at ${device.size}`);
  return Math.max(needed, canGrow && wasShrunk(file, oldSize) ? oldSize : 0);
}

function wasShrunk(file: UndoFile, oldSize: number): boolean {
  if (!file.header.isFinished) return false;
  const last = new Superblock(file.lastSuperblock());
  return last.magic === SUPERBLOCK_MAGIC && last.byteCount < oldSize;
}

function grown(device: Device, size: number): Device {
  if (size <= device.size || !(device instanceof FileDevice)) return device;
  failingAs(WriteError, "cannot make the image longer", () => ftruncateSync(device.descriptor, device.offset + size));
  return device.withSize(size);
}

/**
 * Puts back what an undo file saved, after checking all of it. `target` is the whole disk, even if the file system is
 * a part of it. Returns the number of bytes that the file holds. Throws an OperationalError.
 */
export function undoRepair(path: string, target: string | Device, options: TakeBackOptions = {}): number {
  const { force = false, dryRun = false, undoFile, warn = (): void => undefined } = options;
  return new Holdings(warn).during((holdings) => {
    const file = new UndoFile(holdings.openFile(path));
    if (undoFile !== undefined && isSameFile(undoFile, path))
      throw new OperationalError("the new undo file cannot be the one that is replayed");
    const { format, backingFolder } = options;
    const place = typeof target === "string" ? { path: target, format, backingFolder } : target;
    const opened = openTarget(place, options.offset ?? file.header.offset, !dryRun, holdings);
    const places = new UndoPlaces({ undoFile }, opened);
    places.checkNamed();
    if (!force && !belongsTo(file, opened.device))
      throw new OperationalError(
        "the undo file belongs to another file system, or this one has been mounted or changed since",
      );
    const size = sizeNeeded(file, opened.device);
    if (!file.header.isFinished && !file.header.hasLedger)
      warn("The program that wrote this undo file did not finish it, so it may lack blocks. Check the file system.");
    if (size > opened.device.size)
      warn("The image was cut short, and the undo file lacks most of what was cut off. Check the file system.");
    for (const range of file.ranges) options.onRange?.(range);
    if (!dryRun) {
      const keeper = places.isOff ? undefined : new UndoKeeper(places, opened, holdings);
      restore(file, grown(opened.device, size), keeper);
      keeper?.finish(undefined, true);
    }
    return file.ranges.reduce((sum, { length }) => sum + length, 0);
  });
}
