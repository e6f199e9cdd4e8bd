/** Loop devices, and the files behind them. */
import { formatDeviceNumber, isSameFile, namesIn, statusOf, textOf } from "./kernel-files.js";
import { askLosetup } from "./losetup.js";

const SECTOR_SIZE = 512;

export interface Loop {
  readonly name: string;
  /** Its folder in /sys. */
  readonly folder: string;
  /** The name that the file had for whoever attached it. It may be gone by now, or be another file's here. */
  readonly file: string;
  /** Which part of the file it shows, in bytes. */
  readonly offset: number;
  readonly length: number;
}

/** Nothing, unless the folder in /sys is that of an attached loop device. */
export function loopAt(folder: string): Loop | undefined {
  const file = textOf(`${folder}/loop/backing_file`);
  if (file === undefined) return undefined;
  const name = /^DEVNAME=(.*)$/m.exec(textOf(`${folder}/uevent`) ?? "")?.[1] ?? "";
  const length = Number(textOf(`${folder}/size`)) * SECTOR_SIZE || Infinity;
  return { name, folder, file, offset: Number(textOf(`${folder}/loop/offset`) ?? 0), length };
}

export function attachedLoops(): Loop[] {
  return namesIn("/sys/block").flatMap((name) => (name.startsWith("loop") && loopAt(`/sys/block/${name}`)) || []);
}

/** The device and inode of the file, which only an ioctl tells, and only to root. */
function identityOfLoop({ name }: Loop): string | undefined {
  const fields = /^\s*(\d+:\d+)\s+(\d+)\s*$/.exec(
    askLosetup(["-n", "-O", "BACK-MAJ:MIN,BACK-INO", `/dev/${name}`]) ?? "",
  );
  return fields ? `${fields[1]} ${fields[2]}` : undefined;
}

/** Whether a loop device shows the file at `path`. `perhaps`: its own file has lost its name, and is as large. */
export function showsFile(loop: Loop, path: string): boolean | "perhaps" {
  if (isSameFile(loop.file, path)) return true;
  const status = statusOf(path);
  const named = statusOf(loop.file);
  if (!status?.isFile()) return false;
  const isAsLarge = Math.abs(Number(status.size) - loop.offset - loop.length) < SECTOR_SIZE;
  // A system may have dozens, and asking about each would slow every start.
  if (named && !isAsLarge) return false;
  const identity = identityOfLoop(loop);
  if (identity !== undefined) return identity === `${formatDeviceNumber(status.dev)} ${status.ino}`;
  return !named && isAsLarge && "perhaps";
}

export function showSameFile(one: Loop, other: Loop): boolean {
  if (isSameFile(one.file, other.file)) return true;
  if (statusOf(one.file) && statusOf(other.file)) return false;
  const identity = identityOfLoop(one);
  return identity !== undefined && identity === identityOfLoop(other);
}
