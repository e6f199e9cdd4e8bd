/** Whether QEMU has an image or a block device open. It does not open one exclusively, but locks bytes of it. */
import { closeSync, constants, openSync, realpathSync } from "node:fs";
import { basename, dirname } from "node:path";
import { WriteError } from "../device/device.js";
import type { ByteSpan } from "../device/range-list.js";
import { orNothing } from "../util/attempt.js";
import { folderOfDevice, formatDeviceNumber, isSameFile, namesIn, statusOf, textOf } from "./kernel-files.js";
import { attachedLoops, loopAt, showsFile } from "./loops.js";

/** QEMU locks single bytes from 100 on for what it does with an image, and from 200 on for what it forbids others. */
const QEMU_LOCKS = { first: 100, end: 300 } as const;
/** A line of /proc/locks, or of a descriptor's fdinfo. */
const LOCK_LINE = /^(?:lock:\s*)?\d+: .* ([\da-f]+):([\da-f]+):(\d+) (\d+) \w+$/gm;
const SECTOR_SIZE = 512;
const MAX_STACK_DEPTH = 8;

export const HELD_BY_QEMU = "is locked by QEMU, whose virtual machine or qemu-nbd must stop first";

/** Each as `major:minor:inode`. */
function lockedFilesIn(text = ""): Set<string> {
  const isQemus = (start: number): boolean => start >= QEMU_LOCKS.first && start < QEMU_LOCKS.end;
  return new Set(
    [...text.matchAll(LOCK_LINE)].flatMap(([, major, minor, inode, start]) =>
      isQemus(Number(start)) ? `${parseInt(major, 16)}:${parseInt(minor, 16)}:${inode}` : [],
    ),
  );
}

/** The device number that /proc/locks gives a file. On btrfs and overlayfs, stat gives another. */
function deviceOfMount(path: string): string | undefined {
  const descriptor = orNothing(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  if (descriptor === undefined) return undefined;
  const mount = /^mnt_id:\s*(\d+)$/m.exec(textOf(`/proc/self/fdinfo/${descriptor}`) ?? "")?.[1];
  closeSync(descriptor);
  return mount && new RegExp(`^${mount} \\d+ (\\d+:\\d+) `, "m").exec(textOf("/proc/self/mountinfo") ?? "")?.[1];
}

/** The open files, as paths in /proc, that hold such a lock. Only root sees those of other users. */
function holdersOf(identity: string): string[] {
  return namesIn("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) =>
      namesIn(`/proc/${pid}/fdinfo`).flatMap((descriptor) =>
        lockedFilesIn(textOf(`/proc/${pid}/fdinfo/${descriptor}`)).has(identity) ? `/proc/${pid}/fd/${descriptor}` : [],
      ),
    );
}

function isAmong(locked: ReadonlySet<string>, path: string): boolean {
  const status = statusOf(path);
  if (!status) return false;
  if (locked.has(`${formatDeviceNumber(status.dev)}:${status.ino}`)) return true;
  // One device may have several nodes, as in a container's own /dev.
  if (status.isBlockDevice()) return [...locked].flatMap(holdersOf).some((holder) => isSameFile(holder, path));
  const identity = `${deviceOfMount(path)}:${status.ino}`;
  if (!locked.has(identity)) return false;
  // The subvolumes of one btrfs share that number, and a snapshot has the same inodes.
  const holders = holdersOf(identity);
  return holders.length === 0 || holders.some((holder) => isSameFile(holder, path));
}

function overlaps(parts: readonly ByteSpan[], offset: number, length: number): boolean {
  return parts.some((part) => offset < part.offset + part.length && part.offset < offset + length);
}

function shifted(parts: readonly ByteSpan[], by: number): ByteSpan[] {
  return parts.map(({ offset, length }) => ({ offset: offset + by, length }));
}

/** A stretch of a file or block device. */
interface View {
  readonly path: string;
  readonly parts: readonly ByteSpan[];
}

function sysfsBytes(folder: string, field: "start" | "size"): number {
  return Number(textOf(`${folder}/${field}`)) * SECTOR_SIZE;
}

/** The same bytes in the disk of a partition, or in the file of a loop device. */
function viewBelow({ path, parts }: View): View | undefined {
  const folder = orNothing(() => realpathSync(folderOfDevice(path) ?? ""));
  if (!folder || !folderOfDevice(path)) return undefined;
  const size = sysfsBytes(folder, "size");
  const own = parts.map(({ offset, length }) => ({ offset, length: Math.min(length, size - offset) }));
  const loop = loopAt(folder);
  if (loop) return { path: loop.file, parts: shifted(own, loop.offset) };
  const start = sysfsBytes(folder, "start");
  return Number.isNaN(start) ? undefined : { path: `/dev/${basename(dirname(folder))}`, parts: shifted(own, start) };
}

/** The partitions and loop devices that show some of these bytes. */
function viewsAbove({ path, parts }: View): View[] {
  const folder = folderOfDevice(path);
  const partitions = (folder ? namesIn(folder) : []).map((name) => ({
    name,
    offset: sysfsBytes(`${folder}/${name}`, "start"),
    length: sysfsBytes(`${folder}/${name}`, "size"),
  }));
  return [...partitions, ...attachedLoops().filter((loop) => showsFile(loop, path) === true)]
    .filter(({ offset, length }) => overlaps(parts, offset, length))
    .map(({ name, offset }) => ({ path: `/dev/${name}`, parts: shifted(parts, -offset) }));
}

/** Every name under which some of these bytes can be opened. */
function pathsTo(wanted: View): string[] {
  let views = [wanted];
  for (let depth = 0; depth < MAX_STACK_DEPTH; depth++) views = [viewBelow(views[0]) ?? views[0]];
  const paths = [wanted.path];
  for (let depth = 0; depth < MAX_STACK_DEPTH; depth++, views = views.flatMap(viewsAbove))
    paths.push(...views.map(({ path }) => path));
  return [...new Set(paths)];
}

/** Takes some milliseconds, as Linux must stop all locking to list them. `parts` are the stretches that are wanted. */
export function isLockedByQemu(path: string, parts: readonly ByteSpan[] = [{ offset: 0, length: Infinity }]): boolean {
  const locked = lockedFilesIn(textOf("/proc/locks"));
  return locked.size > 0 && pathsTo({ path, parts }).some((each) => isAmong(locked, each));
}

/** Returns a function that throws if QEMU holds those parts. Once it has found them free, it does not look again. */
export function qemuGuard(path: string, parts: readonly ByteSpan[]): () => void {
  let isFree = false;
  return () => {
    isFree ||= !isLockedByQemu(path, parts);
    if (!isFree) throw new WriteError(`${path} ${HELD_BY_QEMU}, so it is left alone`);
  };
}
