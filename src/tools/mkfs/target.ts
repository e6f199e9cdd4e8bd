/** The file, block device or memory that a file system is made on: looking at it, and then taking it over. */
import { closeSync, fstatSync, ftruncateSync, openSync, rmSync } from "node:fs";
import { type Device, failingAs, OperationalError, WriteError } from "../../device/device.js";
import type { FileDevice } from "../../device/file-device.js";
import { MemoryDevice } from "../../device/memory-device.js";
import { PendingWrites } from "../../device/pending-writes.js";
import { printable } from "../../util/printable.js";
import { tolerantly } from "../../fs/errors.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { identify } from "../../volume/identify.js";
import { identifyContents } from "../../volume/contents.js";
import { type DiskPartition, overlap, type Stretch } from "../../volume/partitions/partition.js";
import { holdsSomething, readTable, sliceOf } from "../../volume/partitions/table.js";
import { isBlockDevice, isSameFile, statusOf } from "../../system/kernel-files.js";
import { OpenResources, targetOf } from "../../volume/open-target.js";
import { UndoCommitter } from "../../undo/committer.js";
import type { VolumeAddress } from "../../volume/address.js";
import { PlacedDevice } from "../../volume/placed-device.js";
import { findVolumeUse } from "../../volume/use.js";
import { refuseRequest, type Request } from "./request.js";
import { Surface } from "./surface.js";

/** A whole file, device or array, or the volume of one that the user has chosen. */
export type Target = VolumeAddress | Uint8Array | PlacedDevice;

export function isPlace(target: Target): target is VolumeAddress {
  return "path" in target;
}

/** The target holds something, and `force` was not given. */
export class OccupiedError extends OperationalError {
  constructor(readonly finding: string) {
    super(`${finding}, and is left as it is`);
  }
}

export interface TargetSurvey {
  /** The bytes from the offset on; nothing if there is no such file. */
  readonly size: number | undefined;
  /** Whether it is a file, which can be lengthened. */
  readonly canGrow: boolean;
  readonly occupant?: string;
}

/** What would be lost of a whole disk: its table, or partitions in use that the stretch runs into. */
function describePartitionsIn(whole: Device, stretch: Stretch): string | undefined {
  const table = tolerantly(() => readTable(whole, false));
  if (!table) return undefined;
  const list = (partitions: readonly DiskPartition[]): string =>
    partitions
      .map((each) => `partition ${each.number}: ${identifyContents(sliceOf(whole, each)).description}`)
      .join("; ");
  const present = table.partitions.filter(({ offset }) => offset < whole.size);
  if (stretch.offset === 0 && present.length > 0)
    return `${table.kind === "MBR" ? "an" : "a"} ${table.kind} partition table (${list(present)})`;
  const others = present.filter(
    (each) => each.offset !== stretch.offset && overlap(each, stretch) && holdsSomething(whole, each),
  );
  return others.length > 0 ? `data where the new file system would reach (${list(others)})` : undefined;
}

/** An ext file system at the very start of a disk counts too, if it reaches past the offset. */
function occupantOf(whole: PlacedDevice, offset: number): string | undefined {
  const device = whole.stretch(offset);
  const outer = readSuperblock(whole);
  const superblock = readSuperblock(device) ?? (outer && outer.byteCount > offset ? outer : undefined);
  if (!superblock) return identify(device)?.description;
  const label = superblock.label.length > 0 ? ` labelled '${printable(superblock.label)}'` : "";
  return `an ext2, ext3 or ext4 file system${label}`;
}

export function deviceOf(target: Uint8Array | PlacedDevice): PlacedDevice {
  return target instanceof Uint8Array ? PlacedDevice.whole(new MemoryDevice(target)) : target;
}

/** Only a file that is not divided into volumes can be lengthened. */
function isWholeFile(place: VolumeAddress, device: PlacedDevice): boolean {
  return device.plainFile !== undefined && place.length === undefined && !isBlockDevice(place.path);
}

/** The part of a target that the file system is to fill. */
export function partOfTarget(place: VolumeAddress, offset: number, length: number): VolumeAddress {
  return { ...place, offset: (place.offset ?? 0) + offset, length };
}

export function surveyTarget(target: Target, offset: number, size = Infinity): TargetSurvey {
  const look = (device: PlacedDevice, canGrow: boolean): TargetSurvey => ({
    size: Math.max(0, device.size - offset),
    canGrow,
    occupant: describePartitionsIn(device, { offset, size }) ?? occupantOf(device, offset),
  });
  if (!isPlace(target)) return look(deviceOf(target), false);
  const { path } = target;
  if (!statusOf(path) && (target.format ?? "raw") === "raw") {
    // A mistyped device must not become a file that fills the memory behind /dev.
    if (/^\/dev\/(?!shm\/)/.test(path)) refuseRequest(`there is no device ${path}`);
    return { size: undefined, canGrow: true };
  }
  return new OpenResources().during((resources) => {
    const device = resources.openToRead(target);
    return look(device, isWholeFile(target, device));
  });
}

export function refuseIfInUse(place: VolumeAddress): void {
  const use = findVolumeUse(place);
  if (use) refuseRequest(`${place.path} ${use.description}, and is left as it is`);
}

/** Whether what the target holds may be thrown away wholesale, rather than overwritten where need be. */
function mayDiscard({ discard, undoFile }: Request): boolean {
  return discard !== false && undoFile === undefined;
}

/** Lengthens a file to hold the file system. Returns whether that stretch is now all zeros. */
function prepareFile({ descriptor, openedBy }: FileDevice, request: Request, size: number): boolean {
  const { offset = 0 } = request;
  return failingAs(WriteError, `cannot write ${openedBy}`, () => {
    const oldLength = fstatSync(descriptor).size;
    if (oldLength > offset + size) return false;
    // First, so that a length which the host refuses costs nothing.
    ftruncateSync(descriptor, offset + size);
    if (oldLength <= offset || !mayDiscard(request)) return oldLength <= offset;
    ftruncateSync(descriptor, offset);
    ftruncateSync(descriptor, offset + size);
    return true;
  });
}

type WriteOnSurface = (surface: Surface) => void;

function writeOn(
  base: PlacedDevice,
  request: Request,
  is: { blank: boolean; file: boolean },
  write: WriteOnSurface,
): void {
  const resources = new OpenResources();
  const undo =
    request.undoFile === undefined ? undefined : new UndoCommitter(request.undoFile, targetOf(base), resources);
  try {
    const device = undo ? new PendingWrites(base, undo) : base;
    const surface = new Surface(device, is.blank || request.isPrezeroed === true, is.file);
    if (!is.blank) surface.eraseSignatures();
    write(surface);
  } finally {
    try {
      undo?.finish();
    } finally {
      resources.release();
    }
  }
}

function writeOnPath(place: VolumeAddress, request: Request, size: number, write: WriteOnSurface): void {
  const { path } = place;
  const { offset = 0, undoFile } = request;
  if (undoFile !== undefined && (undoFile === path || isSameFile(undoFile, path)))
    refuseRequest("the undo file cannot be the device itself");
  const isNew = !statusOf(path);
  const isFile = !isBlockDevice(path);
  const resources = new OpenResources();
  if (isNew) failingAs(WriteError, `cannot write ${path}`, () => closeSync(openSync(path, "wx")));
  try {
    const found = resources.openToWrite(partOfTarget(place, offset, size));
    const growing = isWholeFile(place, found) ? found.plainFile : undefined;
    const blank = growing !== undefined && prepareFile(growing, request, size);
    writeOn(growing ? found.withSize(size) : found, request, { blank, file: isFile }, write);
  } catch (error) {
    if (isNew && statusOf(path)?.isFile()) rmSync(path);
    throw error;
  } finally {
    resources.release();
  }
}

/** Gives `write` the first `size` bytes from the offset. A file that this makes is removed again if that fails. */
export function takeOver(target: Target, request: Request, size: number, write: WriteOnSurface): void {
  if (isPlace(target)) return writeOnPath(target, request, size, write);
  const { offset = 0 } = request;
  const blank = target instanceof Uint8Array && mayDiscard(request);
  if (blank) target.fill(0, offset, offset + size);
  writeOn(deviceOf(target).stretch(offset, size), request, { blank, file: false }, write);
}
