/** Finds a block device by what it holds, as /etc/fstab names them. */
import { realpathSync } from "node:fs";
import { OperationalError } from "../device/device.js";
import { peek } from "../device/peek.js";
import { formatUuid, sameBytes } from "../util/bytes.js";
import { printable } from "../util/printable.js";
import { readSuperblock } from "../fs/layout/find-superblock.js";
import { formatDeviceNumber, namesIn, statusOf, textOf } from "./kernel-files.js";
import { readMounts } from "./mounts.js";

export interface DeviceTag {
  readonly name: string;
  readonly value: string;
}

export function parseTag(text: string): DeviceTag | undefined {
  const match = /^(LABEL|UUID|PARTLABEL|PARTUUID)=(["']?)(.+)\2$/s.exec(text);
  return match ? { name: match[1], value: match[1] === "UUID" ? match[3].toLowerCase() : match[3] } : undefined;
}

/** The device that udev has linked to the tag. `root` is where /dev and /sys are. */
export function linkedDevice({ name, value }: DeviceTag, root = ""): string | undefined {
  const escaped = value.replace(
    /[^\w#+.:=@\u0080-\uffff-]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
  const link = `${root}/dev/disk/by-${name.toLowerCase()}/${escaped}`;
  return statusOf(link)?.isDirectory() === false ? realpathSync(link) : undefined;
}

function hasTag(path: string, { name, value }: DeviceTag): boolean {
  const superblock = peek(path, readSuperblock);
  if (!superblock) return false;
  return name === "UUID" ? formatUuid(superblock.uuid) === value : sameBytes(superblock.label, Buffer.from(value));
}

/** A member of a mirror shows the same superblock as the whole, so devices that are part of another are left out. */
function candidates(root: string): string[] {
  const folder = `${root}/sys/class/block`;
  return namesIn(folder)
    .filter((name) => Number(textOf(`${folder}/${name}/size`)) > 0 && namesIn(`${folder}/${name}/holders`).length === 0)
    .map((name) => `${root}/dev/${name.replaceAll("!", "/")}`);
}

/** Without udev, the superblock of each block device is read. */
export function findDevice(tag: DeviceTag, root = ""): string | undefined {
  const linked = linkedDevice(tag, root);
  if (linked !== undefined || tag.name.startsWith("PART")) return linked;
  const found = candidates(root).filter((path) => hasTag(path, tag));
  if (found.length > 1)
    throw new OperationalError(`${tag.name}=${printable(tag.value)} fits ${found.join(" and ")}; name one of them`);
  return found.at(0);
}

/** A file that exists is taken as it is named, even with an `=` in its name. */
export function pathOfDevice(name: string): string {
  const tag = statusOf(name) ? undefined : parseTag(name);
  const path = tag ? findDevice(tag) : name;
  if (path === undefined) throw new OperationalError(`no device has ${printable(name)}`);
  return path;
}

/** The block device with this number. */
export function pathOfNumber(number: bigint): string | undefined {
  const name = /^DEVNAME=(.*)$/m.exec(textOf(`/sys/dev/block/${formatDeviceNumber(number)}/uevent`) ?? "")?.[1];
  const status = name === undefined ? undefined : statusOf(`/dev/${name}`);
  return status?.isBlockDevice() && status.rdev === number ? `/dev/${name}` : undefined;
}

/** For a mount point, the device that is mounted there. A folder further down is refused, as it may be a slip. */
export function deviceBehind(path: string): string {
  const status = statusOf(path);
  if (!status?.isDirectory()) return path;
  const real = realpathSync(path);
  if (!readMounts().some(({ point }) => point === real))
    throw new OperationalError(`${path} is a folder, but not a mount point`);
  const device = pathOfNumber(status.dev);
  if (device === undefined) throw new OperationalError(`what is mounted on ${path} has no block device in /dev`);
  return device;
}
