/** Opens a virtual disk, with the chain of files that back it. Those are only ever read. */
import { realpathSync } from "node:fs";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { type Device, failingAs, OperationalError, ReadError } from "../../device/device.js";
import { FileDevice, type FilePlace } from "../../device/file-device.js";
import { GuestDevice, openDisk } from "../placed-device.js";
import type { BackingName } from "../qcow2/header.js";
import { Qcow2Disk } from "../qcow2/disk.js";
import { CONVERT, MEND, Unsupported } from "./refusal.js";
import type { ContainerFormat, VirtualDisk } from "./virtual-disk.js";
import { decompressZstd } from "../packing/zstd.js";
import { bufferOf } from "../../format/bytes.js";
import { printable } from "../../format/printable.js";
import { shellPath } from "../../format/shell-word.js";
import { nextStepFor } from "../identify.js";
import { claimedFormatOf, containerFormatOf, isDeclared, type NamedFile } from "./recognise.js";
import { isSameFile } from "../../system/kernel-files.js";
import { IMAGE_FORMATS } from "../address.js";

const MAX_CHAIN_LENGTH = 64;
/** QEMU takes such a name for a URL or for options. */
const PROTOCOL = /^[a-z][\w+-]+:/i;

type Keep = (file: FileDevice) => FileDevice;

function liesIn(path: string, folder: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

function realPath(path: string, what: string): string {
  return failingAs(OperationalError, `cannot find ${what}`, () => realpathSync(path));
}

/** Gives a refusal the command that mends it, and keeps damage from passing for a bad sector. */
function explained<Result>(path: string | undefined, act: () => Result): Result {
  try {
    return act();
  } catch (error) {
    if (!(error instanceof Unsupported || error instanceof ReadError)) throw error;
    const [fact, nextStep] = error instanceof Unsupported ? [error.fact, error.nextStep] : [error.message, MEND];
    throw new OperationalError(`${fact}; ${nextStepFor({ nextStep }, path && shellPath(path))}`);
  }
}

class Chain {
  private readonly paths: string[] = [];

  constructor(
    private readonly image: NamedFile,
    private readonly keep: Keep,
  ) {}

  open(file: Device, format: ContainerFormat, name: NamedFile): VirtualDisk {
    if (claimedFormatOf(file) !== format) throw new OperationalError(`it is not a ${format} virtual disk`);
    const disk = explained(name.path, () => openDisk(format, file, decompressZstd));
    if (disk instanceof Qcow2Disk && disk.backingName) disk.backing = this.openBacking(disk.backingName, name);
    return disk;
  }

  private openBacking({ name, format: stated }: BackingName, owner: NamedFile): Device {
    const what = `its backing file '${printable(name)}'`;
    const [named, path] = this.locate(bufferOf(name).toString(), what, owner);
    const chosen = IMAGE_FORMATS.find((format) => format === stated);
    try {
      if (stated !== undefined && !chosen)
        throw new OperationalError(`it has the format '${printable(Buffer.from(stated, "latin1"))}'; ${CONVERT}`);
      const file = this.keep(FileDevice.open(path, { writable: false }));
      const format = containerFormatOf(file, { path: named, format: chosen });
      return format ? this.open(file, format, { path: named, format: chosen }) : file;
    } catch (error) {
      if (!(error instanceof OperationalError) || error.message.startsWith("its backing")) throw error;
      throw new OperationalError(`${what} cannot be used: ${error.message}`);
    }
  }

  /** The path as it is named, and without links. */
  private locate(name: string, what: string, owner: NamedFile): [string, string] {
    const { image, paths } = this;
    if (owner.path === undefined || image.path === undefined)
      throw new OperationalError(`${what} can be found only from a plain file; name the unpacked image by its path`);
    // Otherwise a guest could write a header to its raw disk, and so be given its neighbours' data.
    if (!isDeclared(owner, "qcow2"))
      throw new OperationalError(
        `${what} is not followed, as a guest could have written the header; if the image is qcow2, give it that suffix or add ?format=qcow2 to its name`,
      );
    if (PROTOCOL.test(name) || name.includes("\0")) throw new OperationalError(`${what} is not a file; ${CONVERT}`);
    const named = resolve(realPath(dirname(owner.path), "the image's folder"), name);
    const path = realPath(named, what);
    const folders = [dirname(image.path), image.backingFolder ?? []].flat();
    if (!folders.some((folder) => liesIn(path, realPath(folder, `the folder ${folder}`))))
      throw new OperationalError(
        `${what} lies outside the image's folder; if you trust it, add ?backing=${printable(dirname(path))} to the image's name (backingFolder in the library)`,
      );
    paths.push(owner.path);
    if (paths.some((above) => isSameFile(above, path))) throw new OperationalError(`${what} leads round in a loop`);
    if (paths.length === MAX_CHAIN_LENGTH)
      throw new OperationalError(`${what} makes the chain longer than the limit of ${MAX_CHAIN_LENGTH} files`);
    return [named, path];
  }
}

/** `file` is the whole container. It is audited if it is open for writing. `keep` is to close the backing files. */
export function openContainer(
  file: Device,
  format: ContainerFormat,
  place: Partial<FilePlace>,
  keep: Keep,
): GuestDevice {
  const disk = new Chain(place, keep).open(file, format, place);
  if (file instanceof FileDevice && file.isWritable) explained(place.path, () => disk.allowWrites());
  return new GuestDevice(disk, place.offset, place.length, decompressZstd);
}
