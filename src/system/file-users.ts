/** Which other programs hold an image file, as far as Linux shows. */
import { constants } from "node:fs";
import { pid } from "node:process";
import { printable } from "../util/printable.js";
import { namesIn, statusOf, textOf } from "./kernel-files.js";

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
