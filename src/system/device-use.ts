/** Whether something else is using a device or an image, so that it must not be written. */
import { closeSync, constants, openSync } from "node:fs";
import { printable } from "../format/printable.js";
import { formatDeviceNumber, isSameFile, namesIn, statusOf, textOf } from "./kernel-files.js";
import { readMounts, unescapeField } from "./mounts.js";

const SECTOR_SIZE = 512;

export interface DeviceUse {
  /** Words that follow the device's name, such as "is mounted on /home". Safe to show. */
  readonly description: string;
  /** Otherwise it is busy in some other way. */
  readonly isMounted: boolean;
  /** The device itself holds the root file system, which is mounted read-only. */
  readonly isReadOnlyRoot: boolean;
}

/** A part of a file, in bytes. By default, all of it. */
export interface Stretch {
  readonly offset?: number;
  readonly length?: number;
}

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
    isReadOnlyRoot: mount.point === "/" && mount.isReadOnly,
  };
}

/** The file behind a loop device, given its folder in /sys. */
function backingOf(folder: string): (Required<Stretch> & { readonly file: string }) | undefined {
  const file = textOf(`${folder}/loop/backing_file`);
  if (file === undefined) return undefined;
  const length = Number(textOf(`${folder}/size`)) * SECTOR_SIZE || Infinity;
  return { file, offset: Number(textOf(`${folder}/loop/offset`) ?? 0), length };
}

/** A loop device that is merely attached does not count. */
function useThroughLoops(path: string, { offset = 0, length = Infinity }: Stretch): DeviceUse | undefined {
  for (const loop of namesIn("/sys/block").filter((name) => name.startsWith("loop"))) {
    const folder = `/sys/block/${loop}`;
    const backing = backingOf(folder);
    if (!backing || !isSameFile(backing.file, path)) continue;
    if (backing.offset >= offset + length || offset >= backing.offset + backing.length) continue;
    const partitions = namesIn(folder).filter((name) => name.startsWith(`${loop}p`));
    for (const name of [...partitions, loop]) {
      const use = useOfDevice(`/dev/${name}`, textOf(`${folder}/${name === loop ? "" : `${name}/`}dev`) ?? "");
      if (use) return { ...use, description: `${use.description}, through /dev/${name}`, isReadOnlyRoot: false };
    }
  }
  return undefined;
}

function useAsSwap(path: string): DeviceUse | undefined {
  const areas = (textOf("/proc/swaps") ?? "").split("\n").slice(1);
  const isSwap = areas.some((line) => isSameFile(unescapeField(line.split(/\s/)[0]), path));
  return isSwap ? busy("is in use as swap space") : undefined;
}

/** Nothing if it is free, or does not exist, or the system is not Linux. Never throws. */
export function findDeviceUse(path: string, stretch: Stretch = {}): DeviceUse | undefined {
  const status = statusOf(path);
  if (!status?.isBlockDevice()) return status && (useThroughLoops(path, stretch) ?? useAsSwap(path));
  const number = formatDeviceNumber(status.rdev);
  const use = useAsSwap(path) ?? useOfDevice(path, number) ?? useThroughLoops(path, stretch);
  // Two loop devices may share one file.
  const backing = use ? undefined : backingOf(`/sys/dev/block/${number}`);
  return backing ? useThroughLoops(backing.file, backing) : use;
}
