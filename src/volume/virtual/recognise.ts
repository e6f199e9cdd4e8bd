/** Whether a file is a virtual disk. A guest can write any bytes to a raw one, so the first few do not settle it. */
import { type Device, readIfPossible } from "../../device/device.js";
import type { ContainerChoice } from "../../device/file-device.js";
import type { ContainerFormat } from "./virtual-disk.js";
import { bufferOf } from "../../format/bytes.js";
import { QCOW2_MAGIC } from "../qcow2/format.js";
import { VHDX_MAGIC } from "../vhdx/format.js";
import { findAllBackups } from "../../fs/backups.js";
import { faultOf, readSuperblock } from "../../fs/find-superblock.js";
import { hasGpt, hasMbr } from "../identify.js";
import { isBlockDevice } from "../../system/kernel-files.js";

const SUFFIXES = { raw: /\.raw$/i, qcow2: /\.(qcow2?|qc2)$/i, vhdx: /\.a?vhdx$/i } as const;

export type NamedFile = ContainerChoice & { readonly path?: string };

/** Whether the host, and not only the file's bytes, says that it has this format. */
export function isDeclared({ path = "", format: chosen }: NamedFile, format: keyof typeof SUFFIXES): boolean {
  return chosen ? chosen === format : SUFFIXES[format].test(path);
}

/** What a file's first bytes claim. */
export function claimedFormatOf(file: Device): ContainerFormat | undefined {
  const start = file.size < VHDX_MAGIC.length ? undefined : readIfPossible(file, 0, VHDX_MAGIC.length);
  const text = start && bufferOf(start).toString("latin1");
  return text?.startsWith(QCOW2_MAGIC) ? "qcow2" : text === VHDX_MAGIC ? "vhdx" : undefined;
}

/** A guest's primary superblock can lie where the first backup would, but has no group number. */
function hasBackup(file: Device): boolean {
  for (const { superblock } of findAllBackups(file, undefined))
    if (superblock.groupNumber > 0 && superblock.byteCount <= file.size) return true;
  return false;
}

/** Nothing for a raw image. */
export function containerFormatOf(file: Device, name: NamedFile): ContainerFormat | undefined {
  if (name.format) return name.format === "raw" ? undefined : name.format;
  const claimed = claimedFormatOf(file);
  if (!claimed || isDeclared(name, "raw") || (name.path !== undefined && isBlockDevice(name.path))) return undefined;
  const superblock = readSuperblock(file);
  if (hasMbr(file) || hasGpt(file) || (superblock && !faultOf(superblock))) return undefined;
  if (isDeclared(name, claimed)) return claimed;
  // A container's data could lie just where a raw image has its backups, so the name outweighs these signs.
  return superblock || hasBackup(file) ? undefined : claimed;
}
