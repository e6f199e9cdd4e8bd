/** Taking a repair back: what e2mend-undo and the library's `undo` do. */
import { fstatSync, ftruncateSync } from "node:fs";
import { type Device, failingAs, OperationalError, WriteError } from "../device/device.js";
import { roundUp } from "../util/bytes.js";
import { findImpossibleField } from "../format/superblock/geometry.js";
import { Superblock, SUPERBLOCK_MAGIC, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import { isSameFile } from "../system/kernel-files.js";
import type { ContainerChoice } from "../volume/address.js";
import { OpenImage } from "../volume/image.js";
import { OpenResources, targetOf } from "../volume/open-target.js";
import type { PlacedDevice } from "../volume/placed-device.js";
import { findTarget, type TargetChoice } from "./find-target.js";
import { UndoKeeper } from "./keeper.js";
import { UndoPlaces } from "./places.js";
import { type SavedRange, UndoFile } from "./reader.js";
import { belongsTo, restore } from "./restore.js";

export interface TakeBackOptions extends ContainerChoice, TargetChoice {
  /** Restore even if the device is not as the undo file's run left it. */
  readonly force?: boolean;
  /** Check everything, and write nothing. */
  readonly dryRun?: boolean;
  /** Save what is overwritten in this file, so that the undo can be undone. */
  readonly undoFile?: string;
  /** Is told of each range, once the checks have passed. */
  readonly onRange?: (range: SavedRange) => void;
  readonly warn?: (text: string) => void;
}

/**
 * How large the device must be. resize2fs cuts an image file short when it shrinks the file system, so the image may
 * have to grow, but never past what the old superblock says.
 */
function sizeNeeded(file: UndoFile, device: PlacedDevice): number {
  const old = new Superblock(file.firstSuperblock(new Uint8Array(SUPERBLOCK_SIZE)));
  const oldSize = old.magic === SUPERBLOCK_MAGIC && !findImpossibleField(old) ? old.byteCount : 0;
  const { plainFile, location } = device;
  const canGrow = plainFile !== undefined && location.length === Infinity && fstatSync(plainFile.descriptor).isFile();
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

function lengthened(device: PlacedDevice, size: number): Device {
  const file = device.plainFile;
  if (size <= device.size || !file) return device;
  failingAs(WriteError, "cannot make the image longer", () => ftruncateSync(file.descriptor, file.offset + size));
  return device.withSize(size);
}

async function openTarget(
  file: UndoFile,
  target: string | Device,
  options: TakeBackOptions,
  resources: OpenResources,
): Promise<PlacedDevice> {
  const { format, backingFolder, dryRun } = options;
  const image = resources.keep(
    new OpenImage(typeof target === "string" ? { path: target, format, backingFolder } : target),
  );
  const { device, address, refusal, mirror } = await findTarget(file, image, options);
  if (dryRun) return device;
  if (refusal !== undefined) throw new OperationalError(refusal);
  if (mirror) resources.warn(`Note that ${mirror.fact}. Only this copy is restored. ${mirror.nextStep}`);
  return address ? resources.openToWrite(address) : device;
}

function takeBack(file: UndoFile, device: PlacedDevice, options: TakeBackOptions, resources: OpenResources): void {
  const { force = false, dryRun = false, undoFile } = options;
  const { warn } = resources;
  const opened = targetOf(device);
  const places = new UndoPlaces({ undoFile }, opened);
  places.checkNamed();
  if (!force && !belongsTo(file, device))
    throw new OperationalError(
      "the undo file belongs to another file system, or this one has been mounted or changed since",
    );
  const size = sizeNeeded(file, device);
  if (!file.header.isFinished && !file.header.hasLedger)
    warn("The program that wrote this undo file did not finish it, so it may lack blocks. Check the file system.");
  if (size > device.size)
    warn("The image was cut short, and the undo file lacks most of what was cut off. Check the file system.");
  for (const range of file.ranges) options.onRange?.(range);
  if (dryRun) return;
  const keeper = places.isOff ? undefined : new UndoKeeper(places, opened, resources);
  restore(file, lengthened(device, size), keeper);
  keeper?.finish(undefined, true);
}

/**
 * Puts back what an undo file saved, after checking all of it. `target` is the whole disk, even if the file system is
 * a part of it. Resolves to the number of bytes that the file holds. Rejects with an OperationalError.
 */
export async function undoRepair(
  path: string,
  target: string | Device,
  options: TakeBackOptions = {},
): Promise<number> {
  const resources = new OpenResources(options.warn);
  try {
    const file = new UndoFile(resources.openFile(path));
    if (options.undoFile !== undefined && isSameFile(options.undoFile, path))
      throw new OperationalError("the new undo file cannot be the one that is replayed");
    takeBack(file, await openTarget(file, target, options, resources), options, resources);
    return file.ranges.reduce((sum, { length }) => sum + length, 0);
  } finally {
    resources.release();
  }
}
