/** What Linux tells of a block device on which it has an ext3 or ext4 file system mounted. */
import { realpathSync } from "node:fs";
import { basename } from "node:path";
import { orNothing } from "../util/attempt.js";
import { folderOfDevice, textOf } from "./kernel-files.js";

/** Of the fields in a block device's `stat`. */
const SECTORS_WRITTEN = 6;

/** In seconds: how long a transaction may stay open. Nothing, unless this very device is mounted. */
export function commitIntervalOf(path: string): number | undefined {
  const folder = folderOfDevice(path);
  const name = folder && orNothing(() => basename(realpathSync(folder)));
  return (name && Number(/^commit=(\d+)$/m.exec(textOf(`/proc/fs/ext4/${name}/options`) ?? "")?.[1])) || undefined;
}

/** How many sectors have been written to it. Nothing while a write is under way, or if that is not known. */
export function settledWritesOf(path: string): number | undefined {
  const folder = folderOfDevice(path);
  const fieldsOf = (name: string): number[] => (textOf(`${folder}/${name}`) ?? "").trim().split(/\s+/).map(Number);
  const [, writing] = fieldsOf("inflight");
  return writing === 0 ? fieldsOf("stat").at(SECTORS_WRITTEN) : undefined;
}
