/** Whether a file is a virtual disk. A guest can write any bytes to a raw one, so the first few do not settle it. */
import type { Device } from "../../device/device.js";
import { findAllBackups } from "../../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { isBlockDevice } from "../../system/kernel-files.js";
import type { ContainerChoice } from "../address.js";
import { hasGpt, hasMbr } from "../identify.js";
import type { Container } from "./container.js";
import { containerNamed, CONTAINERS } from "./containers.js";

const RAW_SUFFIX = /\.raw$/i;

export type NamedFile = ContainerChoice & { readonly path?: string };

/** Whether the host, and not only the file's bytes, says that it has this format. */
export function isDeclared({ path = "", format }: NamedFile, container: Container): boolean {
  return format ? container.names.includes(format) : container.suffix.test(path);
}

/** A guest's primary superblock can lie where the first backup would, but has no group number. */
function hasBackup(file: Device): boolean {
  for (const { superblock } of findAllBackups(file, undefined))
    if (superblock.groupNumber > 0 && superblock.byteCount <= file.size) return true;
  return false;
}

/** Nothing for a raw image. */
export function containerOf(file: Device, name: NamedFile): Container | undefined {
  const { path, format } = name;
  if (format) return containerNamed(format);
  const owner = path !== undefined && CONTAINERS.find((container) => container.refusalByName?.(path));
  if (owner) return owner;
  const claimed = CONTAINERS.find((container) => container.claims(file));
  if (!claimed || (path !== undefined && (RAW_SUFFIX.test(path) || isBlockDevice(path)))) return undefined;
  const superblock = readSuperblock(file);
  if (hasMbr(file) || hasGpt(file) || (superblock && !faultOf(superblock))) return undefined;
  if (isDeclared(name, claimed)) return claimed;
  // A container's data could lie just where a raw image has its backups, so the name outweighs these signs.
  return superblock || hasBackup(file) ? undefined : claimed;
}
