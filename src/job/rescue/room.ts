/** How much a rescue has to copy, and whether the folder has room for it. */
import { lstatSync, readdirSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { OperationalError } from "../../device/device.js";
import { tolerantly } from "../../fs/errors.js";
import { FileContents } from "../../fs/read/contents.js";
import { nearestExisting } from "../../system/storage.js";
import { orNothing } from "../../util/attempt.js";
import { BitSet } from "../../util/bit-set.js";
import { roundUp } from "../../util/bytes.js";
import { formatSize } from "../../util/size.js";
import type { Part } from "./part.js";
import type { RescueContext } from "./request.js";

const SECTOR = 512;
/** What a name takes in its folder and in the list, roughly. */
const BYTES_PER_NAME = 128;
const QUIETLY = { verifies: false, report: () => undefined };

export interface Load {
  names: number;
  files: number;
  /** Without holes. */
  bytes: number;
  /** In whole blocks of the host. */
  room: number;
}

export async function measure(context: RescueContext, parts: readonly Part[], folder: string): Promise<Load> {
  const blockSize = orNothing(() => statfsSync(nearestExisting(folder)).bsize) ?? SECTOR;
  // Network file systems give the size of a transfer.
  const unit = Math.min(blockSize, 128 << 10) || SECTOR;
  const load = { names: 0, files: 0, bytes: 0, room: 0 };
  for (const part of parts) {
    const linked = new BitSet();
    for (const { fs, inode, linkKey } of part.items()) {
      if (++load.names % 256 === 0 && context.shouldYield) await context.yieldToEventLoop("copying", 0, 1);
      if (!inode || (linkKey !== undefined && linked.has(linkKey))) continue;
      if (linkKey !== undefined) linked.add(linkKey, 1);
      const bytes = (inode.isRegular && tolerantly(() => new FileContents(fs, inode, QUIETLY).storedBytes)) || 0;
      load.files++;
      load.bytes += bytes;
      load.room += roundUp(bytes, unit);
    }
  }
  load.room += load.names * BYTES_PER_NAME;
  return load;
}

/** What earlier runs have copied. */
function held(folders: readonly string[]): Pick<Load, "files" | "room"> {
  const sum = { files: 0, room: 0 };
  const waiting: Buffer[] = folders.map((folder) => Buffer.from(folder));
  for (let path = waiting.pop(); path; path = waiting.pop()) {
    const here = path;
    const status = orNothing(() => lstatSync(here));
    if (!status) continue;
    const share = status.isDirectory() ? 1 : 1 / status.nlink;
    sum.files += share;
    sum.room += share * status.blocks * SECTOR;
    const names = status.isDirectory() ? orNothing(() => readdirSync(here, "buffer")) : undefined;
    for (const name of names ?? []) waiting.push(Buffer.concat([here, Buffer.from("/"), name]));
  }
  return sum;
}

export function refuseWithoutRoom(folder: string, parts: readonly Part[], load: Load): void {
  const space = orNothing(() => statfsSync(nearestExisting(folder)));
  if (!space || space.blocks === 0) return;
  const room = space.bavail * space.bsize;
  // Some file systems count no inodes.
  const files = space.files > 0 ? space.ffree : Infinity;
  if (load.room <= room && load.files <= files) return;
  const done = held(parts.map((part) => join(folder, part.folder)));
  const advice = "Make room, choose another folder, or take some paths with --only. --ignore-room tries all the same.";
  if (load.room - done.room > room)
    throw new OperationalError(
      `the files need ${formatSize(load.room - done.room)}, and ${folder} has ${formatSize(room)} free.\n${advice}`,
    );
  if (load.files - done.files > files)
    throw new OperationalError(
      `there are ${Math.ceil(load.files - done.files)} files, and ${folder} can take ${files} more.\n${advice}`,
    );
}
