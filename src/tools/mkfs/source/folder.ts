/** The files of a folder on this machine. */
import {
  type BigIntStats,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  statSync,
} from "node:fs";
import { FileDevice } from "../../../device/file-device.js";
import { SECTOR_SIZE } from "../../../format/inode/inode.js";
import type { NewContents } from "../../../fs/write/new-contents.js";
import { type HostAttributes, readHostAttributes } from "../../../system/host-attributes.js";
import { type FakedStatus, portableMode, readFakedStatus } from "../../../system/host-status.js";
import { formatDeviceNumber, statusOf } from "../../../system/kernel-files.js";
import { IS_WINDOWS } from "../../../util/host-commands.js";
import { printable } from "../../../util/printable.js";
import { refuseRequest } from "../request.js";
import { copying, type SourceFile } from "./source-file.js";
import { withKnownHoles } from "./sparse-file.js";

const SLASH = Buffer.from("/");
/** A file that has become a link or a pipe since it was looked at is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

const WINDOWS_WARNING =
  "Windows keeps no owners or modes, so all is root's, with 755 for folders and 644 for files; a tar file would keep them";

export interface FolderOptions {
  /** The path of the image, which may lie in the folder. */
  readonly image?: string;
  readonly copiesAttributes: boolean;
  readonly warnings: string[];
}

function readContents(path: Buffer, status: BigIntStats, use: (contents: NewContents) => void): void {
  const size = Number(status.size);
  const allocated = Number(status.blocks) * SECTOR_SIZE;
  const descriptor = size === 0 ? -1 : openSync(path, READ_FLAGS);
  try {
    use(withKnownHoles(path, new FileDevice(descriptor, 0, size), allocated));
  } finally {
    if (descriptor >= 0) closeSync(descriptor);
  }
}

class Folder {
  private image: BigIntStats | null | undefined;
  private readonly faked: ReadonlyMap<string, FakedStatus> | undefined;
  private readonly attributes: HostAttributes;
  private readonly prefixLength: number;

  constructor(
    folder: string,
    private readonly options: FolderOptions,
  ) {
    const { copiesAttributes, warnings } = options;
    if (IS_WINDOWS) warnings.push(WINDOWS_WARNING);
    this.faked = readFakedStatus(folder);
    this.attributes =
      copiesAttributes && !IS_WINDOWS ? readHostAttributes(folder, (text) => warnings.push(text)) : new Map();
    this.prefixLength = Buffer.byteLength(folder);
  }

  fileAt(path: Buffer, name: Buffer, status: BigIntStats): SourceFile {
    const { attributes } = this;
    const faked =
      this.faked && (this.faked.get(`${status.dev}:${status.ino}`) ?? refuseRequest("it is new since the copy began"));
    return {
      path,
      name,
      mode: faked?.mode ?? portableMode(Number(status.mode)),
      user: faked?.user ?? Number(status.uid),
      group: faked?.group ?? Number(status.gid),
      modifyTime: status.mtimeNs,
      accessTime: status.atimeNs,
      changeTime: status.ctimeNs,
      linkKey: status.nlink === 1n || status.isDirectory() ? undefined : `${status.dev}:${status.ino}`,
      attributes: (attributes.size > 0 && attributes.get(path.toString("latin1", this.prefixLength))) || [],
      children: () => readdirSync(path, "buffer").flatMap((child) => this.childOf(path, child) ?? []),
      withContents: (use) => readContents(path, status, use),
      target: () => (IS_WINDOWS ? Buffer.from(readlinkSync(path).replaceAll("\\", "/")) : readlinkSync(path, "buffer")),
      deviceNumber: () => {
        const [major, minor] = formatDeviceNumber(status.rdev).split(":").map(Number);
        return faked?.device ?? { major, minor };
      },
    };
  }

  private childOf(parent: Buffer, name: Buffer): SourceFile | undefined {
    const path = Buffer.concat([parent, SLASH, name]);
    const status = copying(path, () => lstatSync(path, { bigint: true }));
    // Not sooner, as the image may be made after the folder is opened.
    if (this.image === undefined)
      this.image = (this.options.image !== undefined && statusOf(this.options.image)) || null;
    const isImage = status.ino === this.image?.ino && status.dev === this.image.dev && status.isFile();
    if (!isImage) return copying(path, () => this.fileAt(path, name, status));
    this.options.warnings.push(`${printable(path)} is the image itself, and is left out`);
    return undefined;
  }
}

export function openFolder(folder: string, options: FolderOptions): SourceFile {
  const path = Buffer.from(folder);
  return copying(path, () => new Folder(folder, options).fileAt(path, Buffer.of(), statSync(path, { bigint: true })));
}
