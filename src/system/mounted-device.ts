/** What Linux tells of a block device on which it has an ext3 or ext4 file system mounted. */
import { realpathSync } from "node:fs";
import { basename } from "node:path";
import { orNothing } from "../util/attempt.js";
import { folderOfDevice, textOf } from "./kernel-files.js";

/** In seconds: how long a transaction may stay open. Nothing, unless this very device is mounted. */
export function commitIntervalOf(path: string): number | undefined {
  const folder = folderOfDevice(path);
  const name = folder && orNothing(() => basename(realpathSync(folder)));
  return (name && Number(/^commit=(\d+)$/m.exec(textOf(`/proc/fs/ext4/${name}/options`) ?? "")?.[1])) || undefined;
}

/** Whether it is known to have no write under way. */
export function isIdle(path: string): boolean {
  return /^\s*\d+\s+0$/.test(textOf(`${folderOfDevice(path)}/inflight`) ?? "");
}
