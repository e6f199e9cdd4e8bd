/** Taking a repair back: what e2mend-undo and the library's `undo` do. */
import { fstatSync, ftruncateSync } from "node:fs";
import { causeOf, type Device, OperationalError, WriteError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { type SavedRange, UndoFile } from "../device/undo-reader.js";
import { belongsTo, restore } from "../device/undo-restore.js";
import { roundUp } from "../format/bytes.js";
import { findImpossibleField } from "../format/geometry.js";
import { Superblock, SUPERBLOCK_MAGIC, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import { findDeviceUse } from "../system/device-use.js";
import { isBlockDevice, isSameFile } from "../system/kernel-files.js";
import { borrow, type OpenTarget, Resources } from "./target.js";
import { UndoKeeper } from "./undo-keeper.js";
import { UndoPlaces } from "./undo-places.js";

export interface UndoOptions {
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

async function openTarget(
  target: string | Device,
  offset: number,
  writable: boolean,
  resources: Resources,
): Promise<OpenTarget> {
  if (typeof target !== "string")
    return { device: borrow((await resources.open(target, writable)).device, offset), offset };
  const use = writable ? findDeviceUse(target, { offset }) : undefined;
  if (use) throw new OperationalError(`${target} ${use.description}`);
  return resources.open({ path: target, offset, exclusive: writable && isBlockDevice(target) }, writable);
}

/**
 * How large the device must be. resize2fs cuts an image file short when it shrinks the file system, so the image may
 * have to grow, but never past what the old superblock says.
 */
function sizeNeeded(file: UndoFile, device: Device): number {
  const old = new Superblock(file.firstSuperblock(new Uint8Array(SUPERBLOCK_SIZE)));
  const oldSize =
    old.magic === SUPERBLOCK_MAGIC && !findImpossibleField(old) ? old.count("blockCount") * old.blockSize : 0;
  const canGrow = device instanceof FileDevice && fstatSync(device.descriptor).isFile();
  const needed = Math.max(file.end, SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE);
  if (needed > device.size && !(canGrow && needed <= roundUp(oldSize, file.header.blockSize)))
    throw new OperationalError(`the undo file reaches to byte ${needed}, but the device ends at ${device.size}`);
  return Math.max(needed, canGrow && wasShrunk(file, oldSize) ? oldSize : 0);
}

function wasShrunk(file: UndoFile, oldSize: number): boolean {
  if (!file.header.isFinished) return false;
  const last = new Superblock(file.lastSuperblock());
  return last.magic === SUPERBLOCK_MAGIC && last.count("blockCount") * last.blockSize < oldSize;
}

function grown(device: Device, size: number): Device {
  if (size <= device.size || !(device instanceof FileDevice)) return device;
  try {
    ftruncateSync(device.descriptor, device.offset + size);
  } catch (error) {
    throw new WriteError(`cannot make the image longer: ${causeOf(error)}`, { cause: error });
  }
  return new FileDevice(device.descriptor, device.offset, size, device.openedBy, device.isWritable);
}

/**
 * Puts back what an undo file saved, after checking all of it. `target` is the whole disk, even if the file system is
 * a part of it. Returns the number of bytes that the file holds. Rejects with an OperationalError.
 */
export async function undoRepair(path: string, target: string | Device, options: UndoOptions = {}): Promise<number> {
  const { force = false, dryRun = false, undoFile, warn = (): void => undefined } = options;
  const resources = new Resources(warn);
  try {
    const file = new UndoFile(resources.openFile({ path }, false));
    if (undoFile !== undefined && isSameFile(undoFile, path))
      throw new OperationalError("the new undo file cannot be the one that is replayed");
    const opened = await openTarget(target, options.offset ?? file.header.offset, !dryRun, resources);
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
      const keeper = places.isOff ? undefined : new UndoKeeper(places, opened, resources, warn);
      restore(file, grown(opened.device, size), keeper);
      keeper?.finish(undefined, true);
    }
    return file.ranges.reduce((sum, { length }) => sum + length, 0);
  } finally {
    await resources.close();
  }
}
