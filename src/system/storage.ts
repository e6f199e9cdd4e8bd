/** What a write to a folder ends up on: through partitions, mapped devices, arrays and loop devices. */
import { existsSync, realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { orNothing } from "../util/attempt.js";
import { folderOfDevice, formatDeviceNumber, namesIn, statusOf, textOf } from "./kernel-files.js";
import { loopAt } from "./loops.js";
import { unescapeField } from "./mounts.js";

/** The path itself, or else the closest folder above it that exists. */
export function nearestExisting(path: string): string {
  const whole = resolve(path);
  return existsSync(whole) || dirname(whole) === whole ? whole : nearestExisting(dirname(whole));
}

/** Btrfs and FUSE give their files a device number of their own, so the mount's source must tell. */
function sourceOfMount(path: string): string | undefined {
  const real = `${orNothing(() => realpathSync(path)) ?? path}/`;
  let best = { point: "", source: "" };
  for (const line of (textOf("/proc/self/mountinfo") ?? "").split("\n")) {
    const [, point, source] = (/^(?:\S+ ){4}(\S+) .* - \S+ (\S+)/.exec(line) ?? []).map(unescapeField);
    if (point && real.startsWith(point.replace(/\/?$/, "/")) && point.length >= best.point.length)
      best = { point, source };
  }
  return best.source.startsWith("/") ? best.source : undefined;
}

/** The same for every path to one file or block device. */
function identityOf(path: string): string | undefined {
  const status = statusOf(path);
  return status && (status.isBlockDevice() ? formatDeviceNumber(status.rdev) : `${status.dev} ${status.ino}`);
}

function addDevice(folder: string, found: Set<string>): void {
  const number = textOf(`${folder}/dev`);
  if (number === undefined || found.has(number)) return;
  found.add(number);
  if (textOf(`${folder}/partition`) !== undefined) addDevice(`${folder}/..`, found);
  for (const name of namesIn(`${folder}/slaves`)) addDevice(`${folder}/slaves/${name}`, found);
  const loop = loopAt(folder);
  if (loop) addFile(loop.file, found);
}

function addFile(path: string, found: Set<string>): void {
  const device = folderOfDevice(path);
  if (device) return addDevice(device, found);
  const status = statusOf(path);
  const identity = identityOf(path);
  if (!status || identity === undefined || found.has(identity)) return;
  found.add(identity);
  addDevice(`/sys/dev/block/${formatDeviceNumber(status.dev)}`, found);
  const source = sourceOfMount(path);
  if (source !== undefined) addFile(source, found);
}

/** Whether writing at `path`, which need not exist yet, changes the bytes of `disk`, a block device or an image file. */
export function liesOn(path: string, disk: string): boolean {
  const below = new Set<string>();
  addFile(nearestExisting(path), below);
  const device = folderOfDevice(disk);
  const loop = device === undefined ? undefined : loopAt(device);
  // Another loop device may show the same file.
  const names = loop?.offset === 0 ? [disk, loop.file] : [disk];
  return names.some((name) => below.has(identityOf(name) ?? ""));
}

/** Whether the failure of one disk could take both the file at `path` and the block device `device`. */
export function sharesDiskWith(path: string, device: string): boolean {
  const belowPath = new Set<string>();
  const belowDevice = new Set<string>();
  addFile(nearestExisting(path), belowPath);
  addFile(device, belowDevice);
  return [...belowPath].some((identity) => belowDevice.has(identity));
}
