/** What commands share: the open file system, the way to name its files, and the output. */
import { isAbsolute } from "node:path";
import { type Device, OperationalError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import type { Inode } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import { Directory } from "../../fs/read/directory.js";
import type { Place } from "../../fs/write/new-files.js";
import { resolvePath } from "../../fs/read/paths.js";
import { OpenImage } from "../../volume/image.js";
import { placeNamed } from "../../volume/address.js";
import { findVolumeUse } from "../../volume/use.js";
import { longDate } from "./dates.js";
import type { EditedFileSystem } from "./edited-file-system.js";
import type { Host } from "./host.js";
import { bytesOfText, quoted, withoutControls } from "./text.js";
import { findVolume, SessionVolume, type SessionOptions } from "./volume.js";
import { parseNumber } from "./words.js";

const BUFFER_CHARACTERS = 64 << 10;

export class Session {
  opened: SessionVolume | undefined;
  hasFailed = false;
  hasQuit = false;
  /** The command that is running, for its complaints to start with. */
  commandName = "";
  /** What set_current_time said. */
  fixedTime: number | undefined;
  /** Where output goes: the host, unless a command has it go elsewhere for a while. */
  private sink: (bytes: Uint8Array) => void;
  private buffered = "";

  constructor(
    readonly host: Host,
    /** What relative paths on the host start from. */
    public localFolder: string,
  ) {
    this.sink = (bytes) => host.write(bytes);
  }

  get volume(): SessionVolume {
    if (!this.opened) throw new OperationalError("no file system is open");
    return this.opened;
  }

  get fs(): EditedFileSystem {
    return this.volume.fs;
  }

  get now(): number {
    return this.fixedTime ?? this.host.now();
  }

  needClosed(): void {
    if (this.opened) throw new OperationalError(`${this.opened.options.name} is still open; close it first`);
  }

  async open(target: string | Device, given: SessionOptions): Promise<void> {
    this.needClosed();
    if (given.dataSource !== undefined && !given.isImage) throw new OperationalError("-d goes only with -i");
    if (given.catastrophic && given.writable) this.warn("catastrophic mode opens the file system read-only");
    const writable = given.writable === true && !given.catastrophic;
    const source = typeof target === "string" ? placeNamed(target) : target;
    const path = "path" in source ? source.path : undefined;
    const undoFile = given.undoFile === "" ? this.host.undoFileFor?.(path ?? given.name) : given.undoFile;
    const image = new OpenImage(source);
    try {
      const volume = await findVolume(image, { ...given, writable });
      const { address, notices } = volume;
      for (const { text } of notices) this.warn(text);
      const use = writable && address ? findVolumeUse(address) : undefined;
      if (use) this.warn(`${given.name} ${use.description}, so writing to it can destroy data`);
      this.opened = new SessionVolume({ image, volume, path }, { ...given, writable, undoFile }, this.now);
    } catch (error) {
      image.close();
      throw error;
    }
    if (given.ignoreChecksums || this.fs.superblock.checksumIsValid) return;
    this.warn("the superblock does not match its checksum");
  }

  close(everyCopy = false): void {
    const { volume } = this;
    this.opened = undefined;
    try {
      volume.save(everyCopy);
    } finally {
      volume.release();
    }
  }

  /** To be called before any change. */
  startWriting(): void {
    const { volume } = this;
    if (!volume.options.writable) throw new OperationalError("the file system is open read-only; -w allows writing");
    volume.isDirty = true;
    volume.fs.now = this.now;
  }

  needBitmaps(): void {
    const fault = this.volume.findBitmapFault();
    if (fault) throw new OperationalError(fault);
  }

  /** The inode number for a path, or for a number in angle brackets. */
  numberOf(file: string): number {
    const { fs, volume } = this;
    const number = /^<(\d\w*)>$/.exec(file)?.[1];
    if (number === undefined) return resolvePath(fs, volume, bytesOfText(file));
    return parseNumber(number, "an inode number", 1, fs.geometry.inodeCount);
  }

  /** A wrong checksum fails the command but does not stop it, as the inode may be all that is left of a file. */
  inode(file: string): Inode {
    const inode = this.fs.readInode(this.numberOf(file));
    const fault = this.checksumFault(inode);
    if (fault) this.fail(fault);
    return inode;
  }

  /** For commands that free or allocate by what an inode says. */
  soundInode(file: string): Inode {
    const inode = this.fs.readInode(this.numberOf(file));
    const fault = this.checksumFault(inode);
    if (fault) throw new OperationalError(fault);
    return inode;
  }

  checksumFault(inode: Inode): string | undefined {
    if (!this.volume.verifies || this.fs.inodeChecksumIsValid(inode)) return undefined;
    return `inode ${inode.number} does not match its checksum; -n ignores that`;
  }

  directory(file: string): Directory {
    const inode = this.inode(file);
    if (!inode.isDirectory) throw new OperationalError(`${quoted(file)} is not a directory`);
    return new Directory(this.fs, inode);
  }

  /** The directory and the last name of a path that need not exist. */
  placeOf(path: string): Place {
    const slash = path.replace(/\/+$/, "").lastIndexOf("/");
    const folder = path.slice(0, slash + 1);
    const parent = this.soundInode(/^<\d\w*>\/$/.test(folder) ? folder.slice(0, -1) : folder);
    if (!parent.isDirectory) throw new OperationalError(`${quoted(folder)} is not a directory`);
    return { parent: parent.number, name: bytesOfText(path.slice(slash + 1).replace(/\/+$/, "")) };
  }

  /** Not tidied, since `link/..` need not be where `link` lies. */
  localPath(path: string): string {
    return isAbsolute(path) ? path : `${this.localFolder}/${path}`;
  }

  /** A name from the image, for output that is not always escaped. */
  shown(name: Uint8Array): string {
    return this.host.isTerminal ? printable(name) : withoutControls(name);
  }

  date(seconds: number): string {
    return longDate(seconds, this.host.localTime);
  }

  readonly write = (text: string): void => {
    this.buffered += text;
    if (this.buffered.length > BUFFER_CHARACTERS) this.flush();
  };

  print(line = ""): void {
    this.write(`${line}\n`);
  }

  writeBytes(bytes: Uint8Array): void {
    this.flush();
    this.sink(bytes);
  }

  flush(): void {
    const text = this.buffered;
    this.buffered = "";
    if (text !== "") this.sink(bytesOfText(text));
  }

  /** Runs an action with its output sent elsewhere. */
  async redirect(sink: (bytes: Uint8Array) => void, action: () => void | Promise<void>): Promise<void> {
    const before = this.sink;
    this.flush();
    this.sink = sink;
    try {
      await action();
    } finally {
      try {
        this.flush();
      } finally {
        this.sink = before;
      }
    }
  }

  warn(message: string): void {
    this.complain("warning", message);
  }

  /** Makes the exit code non-zero. The command goes on. */
  fail(message: string): void {
    this.hasFailed = true;
    this.complain("failure", message);
  }

  /** Runs an action, and turns an error that is not a fault of ours into a failure. */
  attempt(subject: string, action: () => void): void {
    const failure = failureOf(OperationalError, action);
    if (failure) this.fail(`${subject}: ${failure.message}`);
  }

  private complain(severity: "failure" | "warning", message: string): void {
    this.flush();
    this.host.complain(severity, this.commandName ? `${this.commandName}: ${message}` : message);
  }
}
