/** Which other programs hold an image file, as far as Linux shows. */
import { constants } from "node:fs";
import { pid } from "node:process";
import { printable } from "../format/printable.js";
import { formatDeviceNumber, namesIn, statusOf, textOf } from "./kernel-files.js";

/** QEMU locks single bytes from 100 on for what it does with an image, and from 200 on for what it forbids others. */
const QEMU_LOCKS = { first: 100, end: 300 } as const;
const LOCK_LINE = /^\d+: .* ([\da-f]+):([\da-f]+):(\d+) (\d+) \w+$/gm;

/** Takes some milliseconds, as Linux must stop all locking to list them. */
export function isLockedByQemu(path: string): boolean {
  const status = statusOf(path);
  if (!status?.isFile()) return false;
  const identity = `${formatDeviceNumber(status.dev)}:${status.ino}`;
  return [...(textOf("/proc/locks") ?? "").matchAll(LOCK_LINE)].some(
    ([, major, minor, inode, start]) =>
      `${parseInt(major, 16)}:${parseInt(minor, 16)}:${inode}` === identity &&
      Number(start) >= QEMU_LOCKS.first &&
      Number(start) < QEMU_LOCKS.end,
  );
}

function isForWriting(descriptorInfo: string): boolean {
  const flags = parseInt(/^flags:\s*(\d+)/m.exec(textOf(descriptorInfo) ?? "")?.[1] ?? "0", 8);
  return (flags & (constants.O_WRONLY | constants.O_RDWR)) !== 0;
}

/** Another process that has the file open for writing. Only root sees those of other users. */
export function findWriter(path: string): string | undefined {
  const status = statusOf(path);
  for (const other of namesIn("/proc").filter((name) => /^\d+$/.test(name) && Number(name) !== pid)) {
    for (const descriptor of namesIn(`/proc/${other}/fd`)) {
      // The flags come first, so that a file on a server that hangs is looked at only if it must be.
      if (!isForWriting(`/proc/${other}/fdinfo/${descriptor}`)) continue;
      const open = statusOf(`/proc/${other}/fd/${descriptor}`);
      if (open && open.dev === status?.dev && open.ino === status.ino)
        return `process ${other} (${printable(textOf(`/proc/${other}/comm`) ?? "")})`;
    }
  }
  return undefined;
}
