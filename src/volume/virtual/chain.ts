/** Opens a virtual disk, with the files that it names, and those that they name. Those are only ever read. */
import { realpathSync } from "node:fs";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { type Device, failingAs, OperationalError, ReadError } from "../../device/device.js";
import { FileDevice } from "../../device/file-device.js";
import { bufferOf } from "../../util/bytes.js";
import { printable } from "../../util/printable.js";
import { shellPath } from "../../util/shell-word.js";
import { isSameFile } from "../../system/kernel-files.js";
import { nextStepFor } from "../identify.js";
import { decompressZstd } from "../packing/zstd.js";
import type { Container, NamedFileReference } from "./container.js";
import { containerNamed } from "./containers.js";
import { CutShortError } from "./host-file.js";
import { ImageFile } from "./image-file.js";
import { containerOf, isDeclared, type NamedFile } from "./recognise.js";
import { CONVERT, type Refusal, Unsupported } from "./refusal.js";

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

function refusalOfContainer(error: Unsupported | ReadError, { ifDamaged }: Container): Refusal {
  if (error instanceof Unsupported) return error;
  const first = error instanceof CutShortError ? "get the whole file if you can, or else " : "";
  return { fact: error.message, nextStep: first + ifDamaged };
}

/** Gives a refusal the commands that mend it, and keeps damage from passing for a bad sector. */
function explained<Result>(path: string | undefined, container: Container, act: () => Result): Result {
  try {
    return act();
  } catch (error) {
    if (!(error instanceof Unsupported || error instanceof ReadError)) throw error;
    const { fact, nextStep } = refusalOfContainer(error, container);
    const steps = nextStep.split("\n").map((step) => nextStepFor({ nextStep: step }, path && shellPath(path)));
    throw new OperationalError(`${fact}; ${steps.join("\n")}`);
  }
}

/** A named file that cannot be used. Its message says which, so the files above it add nothing. */
class NamedFileError extends OperationalError {}

/** A virtual disk that names a file. */
interface NamingDisk extends NamedFile {
  readonly container: Container;
  /** The paths of the files that led to it. */
  readonly above: readonly string[];
}

class Chain {
  constructor(
    private readonly image: NamedFile,
    private readonly keep: Keep,
  ) {}

  open(file: Device, owner: NamingDisk): ImageFile {
    const { container, path } = owner;
    const refusal = path === undefined ? undefined : container.refusalByName?.(path);
    if (refusal) throw refusal;
    if (!container.claims(file) && !container.acceptsIfNamed?.(file))
      throw new OperationalError(`it is not a ${container.title} virtual disk`);
    const openNamed = (reference: NamedFileReference): ImageFile => this.openNamed(reference, owner);
    return explained(path, container, () => ImageFile.open(file, container, openNamed, decompressZstd));
  }

  private openNamed({ role, name, format }: NamedFileReference, owner: NamingDisk): ImageFile {
    const what = `its ${role} '${printable(name)}'`;
    const { named, real, above } = this.locate(bufferOf(name).toString(), what, owner);
    try {
      if (format !== undefined && format !== "raw" && !containerNamed(format))
        throw new OperationalError(`it has the format '${printable(Buffer.from(format, "latin1"))}'; ${CONVERT}`);
      const file = this.keep(FileDevice.open(real, { writable: false }));
      const container = containerOf(file, { path: named, format });
      return container ? this.open(file, { path: named, format, container, above }) : ImageFile.raw(file);
    } catch (error) {
      if (!(error instanceof OperationalError) || error instanceof NamedFileError) throw error;
      throw new NamedFileError(`${what} cannot be used: ${error.message}`);
    }
  }

  /** The path as it is named, and without links, and the paths of the files that lead to it. */
  private locate(name: string, what: string, owner: NamingDisk): { named: string; real: string; above: string[] } {
    const { image } = this;
    const { container } = owner;
    if (owner.path === undefined || image.path === undefined)
      throw new NamedFileError(`${what} can be found only from a plain file; name the unpacked image by its path`);
    // Otherwise a guest could write a header to its raw disk, and so be given its neighbours' data.
    if (!isDeclared(owner, container))
      throw new NamedFileError(
        `${what} is not followed, as a guest could have written the header; if the image is ${container.title}, give it that suffix or add ?format=${container.names[0]} to its name`,
      );
    if (PROTOCOL.test(name) || name.includes("\0")) throw new NamedFileError(`${what} is not a file; ${CONVERT}`);
    const named = resolve(realPath(dirname(owner.path), "the image's folder"), name);
    const real = realPath(named, what);
    const folders = [dirname(image.path), image.backingFolder ?? []].flat();
    if (!folders.some((folder) => liesIn(real, realPath(folder, `the folder ${folder}`))))
      throw new NamedFileError(
        `${what} lies outside the image's folder; if you trust it, add ?backing=${printable(dirname(real))} to the image's name (backingFolder in the library)`,
      );
    const above = [...owner.above, owner.path];
    if (above.some((path) => isSameFile(path, real))) throw new NamedFileError(`${what} leads round in a loop`);
    if (above.length === MAX_CHAIN_LENGTH)
      throw new NamedFileError(`${what} makes the chain longer than the limit of ${MAX_CHAIN_LENGTH} files`);
    return { named, real, above };
  }
}

/** `file` is the whole container. It is audited if it is open for writing. `keep` is to close the files that it names. */
export function openContainer(file: Device, container: Container, name: NamedFile, keep: Keep): ImageFile {
  const image = new Chain(name, keep).open(file, { path: name.path, format: name.format, container, above: [] });
  if (image.file?.isWritable) explained(name.path, container, () => image.virtual?.disk.allowWrites());
  return image;
}
