/** Copying files out of the image. */
import * as files from "node:fs";
import { OperationalError } from "../../../device/device.js";
import { addNew } from "../../../util/collections.js";
import { FILE_TYPE_NAMES, FileType } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { Feature } from "../../../format/superblock/features.js";
import { bytesOfName, HostFolder } from "../../../system/host-folder.js";
import { Directory } from "../../../fs/read/directory.js";
import { readLink } from "../../../fs/read/paths.js";
import type { CommandWords, Command } from "../command.js";
import { contentsOf, entriesOf, type FaultListener, reportOn } from "../contents.js";
import { onHost, outputPath, withLocalFile, writeAll } from "../local-files.js";
import type { Session } from "../session.js";
import { bytesOfText, quoted, textOfBytes } from "../text.js";

/** An image does not get to make set-user-id files on the host. */
const COPIED_PERMISSIONS = 0o777;

/** Holes stay holes, unless the target is a pipe or a device. */
function copyContents(session: Session, inode: Inode, descriptor: number, report: FaultListener): void {
  const contents = contentsOf(session, inode, report);
  if (!files.fstatSync(descriptor).isFile()) {
    for (const bytes of contents.stream()) writeAll(descriptor, bytes);
    return;
  }
  for (const { position, bytes } of contents.chunks()) writeAll(descriptor, bytes, position);
  files.ftruncateSync(descriptor, contents.size);
}

function copyStatus(inode: Inode, path: string): void {
  onHost("set the owner, mode and times of", path, (bytes) => {
    const [accessed, modified] = [inode.time("accessTime"), inode.time("modifyTime")].map(
      (time) => new Date(time * 1000),
    );
    (inode.isSymlink ? files.lutimesSync : files.utimesSync)(bytes, accessed, modified);
    if (!inode.isSymlink) files.chmodSync(bytes, inode.mode & COPIED_PERMISSIONS);
    try {
      (inode.isSymlink ? files.lchownSync : files.chownSync)(bytes, inode.user, inode.group);
    } catch (error) {
      // Only root can give a file away, and only to an owner that its namespace knows.
      if (!["EPERM", "EINVAL"].includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    }
  });
}

/** `cat` and `dump` show what is stored, as `stat` does. */
function storedFile(session: Session, file: string): Inode {
  const { fs } = session;
  const inode = session.inode(file);
  if (fs.has(Feature.needsRecovery) && !fs.isHiddenInode(inode.number))
    session.warn("the journal has not been replayed, so this may be out of date; rdump applies it");
  return inode;
}

function cat(session: Session, { operands: [file] }: CommandWords): void {
  const contents = contentsOf(session, storedFile(session, file), reportOn(session, quoted(file)));
  for (const bytes of contents.stream()) session.writeBytes(bytes);
}

function dump(session: Session, { operands: [file, target], flags }: CommandWords): void {
  const inode = storedFile(session, file);
  const path = outputPath(session, session.localPath(target));
  withLocalFile(path, "w", (descriptor) => copyContents(session, inode, descriptor, reportOn(session, quoted(file))));
  if (flags.has("p")) copyStatus(inode, path);
}

/** A folder of the host that is being filled. */
interface Target {
  readonly path: string;
  readonly host: HostFolder;
}

/** Makes a file with `make`, and returns its path. */
type Create = (make: (path: Buffer) => void) => string;

const latin1Of = (text: string): string => bytesOfText(text).toString("latin1");

function targetAt(path: string): Target {
  return { path, host: onHost("read", path, () => new HostFolder(latin1Of(path), false)) };
}

/** Copies trees. A file that the destination had before is replaced, but none that this copy has made. */
class TreeCopier {
  private readonly directories = new Set<number>();

  constructor(private readonly session: Session) {}

  /** `source` is the path in the image, for complaints. */
  copy(number: number, source: string, target: Target, name: string): void {
    const { session } = this;
    session.attempt(quoted(source), () => {
      const inode = session.fs.readInode(number);
      const report = reportOn(session, quoted(source));
      if (session.checksumFault(inode)) report("has an inode that does not match its checksum");
      const create = (make: (path: Buffer) => void): string => this.create(inode, source, target, name, make);
      if (inode.isDirectory) copyStatus(inode, this.copyDirectory(inode, source, create));
      else if (inode.isRegular) copyStatus(inode, this.copyFile(inode, report, create));
      else if (inode.isSymlink) copyStatus(inode, this.copyLink(inode, create));
      else if (inode.type === FileType.unknown) report("is of no known type, and is left out");
      else session.warn(`${quoted(source)} is a ${FILE_TYPE_NAMES[inode.type]}, and is left out`);
    });
  }

  copyEntries(inode: Inode, source: string, target: Target): void {
    const { session } = this;
    const names = new Set<string>();
    this.directories.add(inode.number);
    for (const entry of entriesOf(session, new Directory(session.fs, inode), reportOn(session, quoted(source)))) {
      const name = textOfBytes(entry.name);
      const child = `${source.replace(/\/$/, "")}/${name}`;
      if (!isPlainName(name)) session.fail(`${quoted(child)} has a name that no file may have, and is left out`);
      else if (!addNew(names, name)) session.fail(`${quoted(child)} is listed twice; inode ${entry.inode} is left out`);
      else this.copy(entry.inode, child, target, name);
    }
  }

  private copyDirectory(inode: Inode, source: string, create: Create): string {
    if (this.directories.has(inode.number)) throw new OperationalError("this directory has been copied already");
    const path = create((bytes) => files.mkdirSync(bytes, 0o700));
    this.copyEntries(inode, source, targetAt(path));
    return path;
  }

  private copyFile(inode: Inode, report: FaultListener, create: Create): string {
    let descriptor = -1;
    const path = create((bytes) => (descriptor = files.openSync(bytes, "wx", 0o600)));
    try {
      onHost("write", path, () => copyContents(this.session, inode, descriptor, report));
    } finally {
      files.closeSync(descriptor);
    }
    return path;
  }

  private copyLink(inode: Inode, create: Create): string {
    const target = readLink(this.session.fs, inode);
    if (target.length === 0 || target.includes(0)) throw new OperationalError("the link's target is damaged");
    return create((bytes) => files.symlinkSync(Buffer.from(target), bytes));
  }

  /** A folder that was there is used, and a file or link is removed, so that nothing is written through it. */
  private create(inode: Inode, source: string, target: Target, name: string, make: (path: Buffer) => void): string {
    const path = `${target.path}/${name}`;
    return onHost("make", path, (bytes) => {
      const earlier = target.host.claim(latin1Of(name)) ? files.lstatSync(bytes) : undefined;
      if (earlier && inode.isDirectory) return earlier.isDirectory() ? path : (make(bytes), path);
      if (earlier && !earlier.isSymbolicLink()) outputPath(this.session, path);
      if (earlier) files.unlinkSync(bytes);
      const given = textOfBytes(bytesOfName(target.host.create(latin1Of(name), inode.number, make)));
      if (given !== name)
        this.session.warn(`${quoted(source)} is copied as ${quoted(given)}, as the folder cannot take its name`);
      return `${target.path}/${given}`;
    });
  }
}

function isPlainName(name: string): boolean {
  return !/^\.{0,2}$|[/\0]/.test(name);
}

function dumpTrees(session: Session, { operands }: CommandWords): void {
  const folder = session.localPath(operands[operands.length - 1]);
  if (!onHost("write to", folder, (bytes) => files.statSync(bytes).isDirectory()))
    throw new OperationalError(`${quoted(folder)} is not a folder`);
  const target = targetAt(folder);
  const copy = (source: string): void => {
    session.attempt("skipped", () => {
      const copier = new TreeCopier(session);
      const name = source.slice(source.lastIndexOf("/") + 1);
      if (isPlainName(name)) copier.copy(session.numberOf(source), source, target, name);
      else copier.copyEntries(session.directory(source).inode, source, target);
    });
  };
  session.volume.withJournal(
    (text) => session.fail(text),
    () => operands.slice(0, -1).forEach(copy),
  );
}

export const EXTRACT_COMMANDS: readonly Command[] = [
  {
    names: ["cat"],
    usage: "FILE",
    help: "Print the contents of a file",
    run: cat,
  },
  {
    names: ["dump", "dump_inode"],
    usage: "[-p] FILE TARGET",
    help: "Copy a file out; -p keeps its owner, mode and times",
    run: dump,
  },
  { names: ["rdump"], usage: "DIRECTORY... FOLDER", help: "Copy trees out, going on past damage", run: dumpTrees },
];
