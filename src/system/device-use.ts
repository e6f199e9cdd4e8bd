/** Whether something else is using a device or an image, so that it must not be written. */
import { closeSync, constants, openSync } from "node:fs";
import type { ByteSpan } from "../device/range-list.js";
import { printable } from "../util/printable.js";
import { findWriter } from "./file-users.js";
import { formatDeviceNumber, isSameFile, namesIn, statusOf, textOf } from "./kernel-files.js";
import { attachedLoops, type Loop, loopAt, showSameFile, showsFile } from "./loops.js";
import { readMounts, unescapeField } from "./mounts.js";
import { HELD_BY_QEMU, isLockedByQemu } from "./qemu-locks.js";

export interface DeviceUse {
  /** Words that follow the device's name, such as "is mounted on /home". Safe to show. */
  readonly description: string;
  /** Otherwise it is busy in some other way. */
  readonly isMounted: boolean;
  /** It is mounted for writing, so what is read from it may be half of a change. */
  readonly isChanging?: boolean;
  /** The device itself holds the root file system, which is mounted read-only. */
  readonly isReadOnlyRoot: boolean;
}

/** The stretches of a file that are wanted. A virtual disk can only be had whole. */
export type FileParts = readonly ByteSpan[] | "virtual disk";

const WHOLE = [{ offset: 0, length: Infinity }];

const busy = (description: string): DeviceUse => ({ description, isMounted: false, isReadOnlyRoot: false });

/** Linux refuses an exclusive open of a device that is mounted in any namespace, or part of a RAID set or the like. */
function isHeld(path: string): boolean {
  try {
    closeSync(openSync(path, constants.O_RDONLY | constants.O_EXCL | constants.O_NONBLOCK));
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EBUSY";
  }
}

function useOfDevice(path: string, number: string): DeviceUse | undefined {
  const mounts = readMounts().filter(({ device }) => device === number);
  const mount = mounts.find(({ point }) => point === "/") ?? mounts.at(0);
  if (!mount) return isHeld(path) ? busy("is in use by the system or by another program") : undefined;
  return {
    description: `is mounted ${mount.isReadOnly ? "read-only " : ""}on ${printable(mount.point)}`,
    isMounted: true,
    isChanging: !mount.isReadOnly,
    isReadOnlyRoot: mount.point === "/" && mount.isReadOnly,
  };
}

/** A loop device that is merely attached does not count. */
function useThroughLoops(
  parts: readonly ByteSpan[],
  isOurs: (loop: Loop) => boolean | "perhaps",
): DeviceUse | undefined {
  for (const loop of attachedLoops()) {
    if (!parts.some(({ offset, length }) => loop.offset < offset + length && offset < loop.offset + loop.length))
      continue;
    const certainty = isOurs(loop);
    const partitions = certainty ? namesIn(loop.folder).filter((name) => name.startsWith(`${loop.name}p`)) : [];
    for (const name of certainty ? [...partitions, loop.name] : []) {
      const use = useOfDevice(`/dev/${name}`, textOf(`/sys/class/block/${name}/dev`) ?? "");
      if (!use) continue;
      const doubt = certainty === true ? "" : ", unless that is another file of this size, which root could tell";
      return { ...use, description: `${use.description}, through /dev/${name}${doubt}`, isReadOnlyRoot: false };
    }
  }
  return undefined;
}

function useAsSwap(path: string): DeviceUse | undefined {
  const areas = (textOf("/proc/swaps") ?? "").split("\n").slice(1);
  const isSwap = areas.some((line) => isSameFile(unescapeField(line.split(/\s/)[0]), path));
  return isSwap ? busy("is in use as swap space") : undefined;
}

/** Whoever has a container open keeps its tables in memory, whichever part of it they use. */
function useOfContainer(path: string): DeviceUse | undefined {
  if (isLockedByQemu(path)) return busy(HELD_BY_QEMU);
  const writer = findWriter(path);
  return writer === undefined ? undefined : busy(`is open for writing in ${writer}, which must end first`);
}

/** Nothing if it is free, or does not exist, or the system is not Linux. Never throws. */
export function findDeviceUse(path: string, parts: FileParts = WHOLE): DeviceUse | undefined {
  const status = statusOf(path);
  if (!status) return undefined;
  const number = formatDeviceNumber(status.rdev);
  const isContainer = parts === "virtual disk";
  const use =
    (isContainer ? useOfContainer(path) : undefined) ??
    useAsSwap(path) ??
    (status.isBlockDevice() ? useOfDevice(path, number) : undefined) ??
    useThroughLoops(isContainer ? WHOLE : parts, (loop) => showsFile(loop, path));
  // Two loop devices may share one file.
  const own = use || !status.isBlockDevice() ? undefined : loopAt(`/sys/dev/block/${number}`);
  return own ? useThroughLoops([own], (loop) => showSameFile(loop, own)) : use;
}
