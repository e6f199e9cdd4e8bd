/** Reading /proc, /sys and /dev. Other systems, and a bare initramfs, lack them, so a missing file is no error. */
import { type BigIntStats, readdirSync, readFileSync, statSync } from "node:fs";
import { orNothing } from "../util/attempt.js";

/** Without its last newline. */
export function textOf(path: string): string | undefined {
  return orNothing(() => readFileSync(path, "utf8").replace(/\n$/, ""));
}

export function namesIn(folder: string): string[] {
  return orNothing(() => readdirSync(folder)) ?? [];
}

export function statusOf(path: string): BigIntStats | undefined {
  return orNothing(() => statSync(path, { bigint: true, throwIfNoEntry: false }));
}

export function isBlockDevice(path: string): boolean {
  return statusOf(path)?.isBlockDevice() ?? false;
}

/** Whether two paths lead to one file or one block device. */
export function isSameFile(first: string, second: string): boolean {
  const one = statusOf(first);
  const other = statusOf(second);
  if (!one || !other) return false;
  if (one.isBlockDevice() && other.isBlockDevice()) return one.rdev === other.rdev;
  return one.dev === other.dev && one.ino === other.ino;
}

/** A device number as Linux writes it: `major:minor`. */
export function formatDeviceNumber(number: bigint): string {
  const major = ((number >> 8n) & 0xfffn) | ((number >> 32n) & 0xfffff000n);
  const minor = (number & 0xffn) | ((number >> 12n) & 0xffffff00n);
  return `${major}:${minor}`;
}

/** Where /sys describes a block device. */
export function folderOfDevice(path: string): string | undefined {
  const status = statusOf(path);
  return status?.isBlockDevice() ? `/sys/dev/block/${formatDeviceNumber(status.rdev)}` : undefined;
}

/** In bytes. Nothing for an image file, which does not record it. */
export function sectorSizeOf(path: string): number | undefined {
  const folder = folderOfDevice(path);
  // A partition has its disk's.
  const text =
    folder && (textOf(`${folder}/queue/logical_block_size`) ?? textOf(`${folder}/../queue/logical_block_size`));
  return Number(text) || undefined;
}

/** A boot script's PATH may lack the usual folders. */
export function pathOfProgram(name: string): string {
  return ["/usr/sbin", "/sbin", "/usr/bin", "/bin"].map((folder) => `${folder}/${name}`).find(statusOf) ?? name;
}
