import { setImmediate } from "node:timers/promises";
import { isUint8Array } from "node:util/types";
import { OperationalError } from "../device/device.js";
import { deviceNumberOf } from "../format/inode/device-number.js";
import { FileType, InodeFlag, Mode } from "../format/inode/inode-flags.js";
import { type Inode, type InodeTime, ReservedInode } from "../format/inode/inode.js";
import { featuresIn, FeatureWord, isSupported } from "../format/superblock/features.js";
import { FileContents } from "../fs/read/contents.js";
import type { Opened } from "../fs/read/open.js";
import { NotFoundError, readLink, resolvePath } from "../fs/read/paths.js";
import { nanosecondsOf, visibleAttributes } from "../fs/read/status.js";
import { FileTree, type TreeEntry } from "../fs/read/tree.js";
import { openToView } from "../tools/map/open.js";
import { bufferOf } from "../util/bytes.js";
import { printable } from "../util/printable.js";
import { optionsFor } from "../volume/choice.js";
import { OpenImage } from "../volume/image.js";
import type { ReadRange, FileInImage, ImagePath, ImageReader, OpenImageOptions } from "./rescue-types.js";
import { CHOICE_RULES, CONTAINER_RULES, sourceOf } from "./source.js";
import type { Image } from "./types.js";
import { FUNCTION, type Rules, validate, wholeNumber } from "./validate.js";

const RULES: Rules<OpenImageOptions> = {
  ...CONTAINER_RULES,
  ...CHOICE_RULES,
  maxUnpackedBytes: wholeNumber(1),
  onDamage: FUNCTION,
};
const RANGE_RULES: Rules<ReadRange> = { offset: wholeNumber(0), length: wholeNumber(0) };
const MAX_READ = 2 ** 31;
const FILES_PER_TURN = 1024;
const ORIGIN = { root: ReservedInode.root, current: ReservedInode.root };

const TYPES: Readonly<Record<number, FileInImage["type"]>> = {
  [FileType.regular]: "file",
  [FileType.directory]: "directory",
  [FileType.symlink]: "symlink",
  [FileType.characterDevice]: "characterDevice",
  [FileType.blockDevice]: "blockDevice",
  [FileType.fifo]: "fifo",
  [FileType.socket]: "socket",
};

type Found = TreeEntry & { readonly inode: Inode };

const bytesOfPath = (path: string): Buffer => Buffer.from(path || "/", "latin1");
const failure = (code: string, message: string): Error => Object.assign(new OperationalError(message), { code });
const refusal = (code: string, { path }: TreeEntry, fault: string): Error =>
  failure(code, `${printable(bytesOfPath(path))} ${fault}`);
/** What the action throws is a rejection. */
const promised = <Result>(action: () => Result): Promise<Result> => new Promise((resolve) => resolve(action()));

function dateOfInode(inode: Inode, time: InodeTime): Date {
  return new Date(1000 * inode.time(time) + Math.floor(nanosecondsOf(inode, time) / 1e6));
}

class Reader implements ImageReader {
  readonly #tree: FileTree;
  readonly #onDamage: OpenImageOptions["onDamage"];
  #image: OpenImage | undefined;

  constructor(
    image: OpenImage,
    { fs }: Opened,
    readonly warnings: readonly string[],
    { onDamage }: OpenImageOptions,
  ) {
    this.#image = image;
    this.#tree = new FileTree(fs, true);
    this.#onDamage = onDamage;
  }

  stat(path: ImagePath): Promise<FileInImage> {
    return promised(() => this.#describe(this.#find(path, false)));
  }

  list(path: ImagePath = "/"): Promise<FileInImage[]> {
    return promised(() => {
      const directory = this.#directory(path, true);
      const places = [...this.#tree.list(directory)];
      this.#judge(directory);
      const entries = places.map((place) => this.#tree.stat(place));
      return entries.filter((entry) => this.#judge(entry)).map((entry) => this.#describe(entry));
    });
  }

  read(path: ImagePath, range: ReadRange = {}): Promise<Uint8Array> {
    return promised(() => {
      validate(range, RANGE_RULES, "range");
      const contents = this.#contents(path);
      const { offset = 0, length = Infinity } = range;
      if (Math.min(length, contents.size - offset) > MAX_READ)
        throw failure("EFBIG", "the file is too large to read at one go; use stream");
      return contents.read(offset, length);
    });
  }

  async *stream(path: ImagePath, range: ReadRange = {}): AsyncGenerator<Uint8Array> {
    validate(range, RANGE_RULES, "range");
    const { offset = 0, length = Infinity } = range;
    for (const bytes of this.#contents(path).stream(offset, offset + length)) {
      yield bytes;
      await setImmediate();
      this.#needOpen();
    }
  }

  async *walk(path: ImagePath = "/"): AsyncGenerator<FileInImage> {
    let count = 0;
    for (const entry of this.#tree.walk(this.#directory(path, false))) {
      if (this.#judge(entry) && entry.depth > 0) yield this.#describe(entry);
      if (++count % FILES_PER_TURN === 0) await setImmediate();
      this.#needOpen();
    }
  }

  close(): Promise<void> {
    this.#image?.close();
    this.#image = undefined;
    return Promise.resolve();
  }

  /** Another file may have its descriptor by now. */
  #needOpen(): void {
    if (!this.#image) throw failure("EBADF", "the image has been closed");
  }

  #tell(entry: TreeEntry, fault: string): void {
    const error = refusal("EIO", entry, fault);
    if (!this.#onDamage) throw error;
    this.#onDamage(error.message);
  }

  /** Tells of its faults, once. Returns whether there is a file all the same. */
  #judge(entry: TreeEntry): entry is Found {
    for (const fault of entry.faults.splice(0)) this.#tell(entry, fault);
    return entry.inode !== undefined;
  }

  #find(given: ImagePath, follows: boolean): Found {
    this.#needOpen();
    const file = typeof given === "string" || isUint8Array(given) ? undefined : given;
    const bytes = typeof given === "string" ? Buffer.from(given) : (file?.pathBytes ?? given);
    if (!isUint8Array(bytes)) throw new TypeError("a path must be a string, a Uint8Array, or a file of this image");
    const names = bufferOf(bytes)
      .toString("latin1")
      .split("/")
      .filter((name) => name !== "" && name !== ".");
    const number = file && !(follows && file.type === "symlink") ? file.inode : this.#resolve(bytes, follows);
    const place = { number, name: names.at(-1) ?? "", path: names.map((name) => `/${name}`).join(""), depth: 0 };
    const entry = this.#tree.stat(place);
    if (!entry.inode) throw refusal("EIO", entry, entry.faults[0]);
    this.#judge(entry);
    return { ...entry, inode: entry.inode };
  }

  #resolve(path: Uint8Array, follows: boolean): number {
    try {
      return resolvePath(this.#tree.fs, ORIGIN, path, follows);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      throw failure(error instanceof NotFoundError ? "ENOENT" : "EIO", error.message);
    }
  }

  #directory(path: ImagePath, follows: boolean): Found {
    const found = this.#find(path, follows);
    if (!found.inode.isDirectory) throw refusal("ENOTDIR", found, "is not a directory");
    if (found.inode.has(InodeFlag.encrypted)) throw refusal("ENOKEY", found, "is encrypted");
    return found;
  }

  #contents(path: ImagePath): FileContents {
    const found = this.#find(path, true);
    const { inode } = found;
    if (!inode.isRegular) throw refusal(inode.isDirectory ? "EISDIR" : "EINVAL", found, "is not a regular file");
    if (inode.has(InodeFlag.encrypted)) throw refusal("ENOKEY", found, "is encrypted");
    const told = new Set<string>();
    const report = (fault: string): void => void (told.has(fault) || (told.add(fault) && this.#tell(found, fault)));
    return new FileContents(this.#tree.fs, inode, { verifies: true, report });
  }

  #describe({ name, path, inode }: Found): FileInImage {
    const { fs } = this.#tree;
    const pathBytes = bytesOfPath(path);
    const isDevice = inode.type === FileType.characterDevice || inode.type === FileType.blockDevice;
    return {
      name: Buffer.from(name, "latin1").toString(),
      path: pathBytes.toString(),
      pathBytes,
      type: TYPES[inode.type],
      inode: inode.number,
      size: inode.size,
      mode: inode.mode & Mode.permissionMask,
      uid: inode.user,
      gid: inode.group,
      links: inode.linkCount,
      atime: dateOfInode(inode, "accessTime"),
      mtime: dateOfInode(inode, "modifyTime"),
      ctime: dateOfInode(inode, "changeTime"),
      ...(inode.isSymlink && { target: bufferOf(readLink(fs, inode)).toString() }),
      ...(isDevice && { device: deviceNumberOf(inode) }),
      attributes: visibleAttributes(fs, inode).map(({ name, value }) => ({ name: bufferOf(name).toString(), value })),
    };
  }
}

function refuseUnknownFormat({ fs }: Opened): void {
  const unknown = featuresIn(fs.superblock.view).filter(
    (each) => each.word === FeatureWord.incompatible && !isSupported(each),
  );
  if (unknown.length > 0)
    throw new OperationalError(
      `it has features that are not supported (${unknown.map(({ name }) => name).join(", ")})`,
    );
}

/**
 * Opens one file system to read its files. Its journal is applied in memory: nothing is written, and nothing repaired.
 * For a damaged one, see `rescue`. Close it when you are done.
 */
export async function openImage(image: Image, options: OpenImageOptions = {}): Promise<ImageReader> {
  validate(options, RULES);
  const { partition, volume, maxUnpackedBytes } = options;
  const source = sourceOf(image, false, options);
  const open = new OpenImage(source);
  try {
    const chosen = await open.onlyVolume("path" in source ? source.path : "the image", {
      ...{ partition, volume, maxUnpackedBytes, writes: false },
      howToChoose: (selector) => `openImage(image, ${optionsFor(selector)})`,
    });
    const opened = openToView(chosen.device);
    refuseUnknownFormat(opened);
    return new Reader(open, opened, [...chosen.notices.map(({ text }) => text), ...opened.caveats], options);
  } catch (error) {
    open.close();
    throw error;
  }
}
