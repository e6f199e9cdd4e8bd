/** Copying files out of the image. */
import * as files from "node:fs";
import { sep } from "node:path";
import { OperationalError } from "../../../device/device.js";
import { addNew } from "../../../util/collections.js";
import { FILE_TYPE_NAMES, FileType } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { Directory } from "../../../fs/read/directory.js";
import { readLink } from "../../../fs/read/paths.js";
import type { CommandWords, Command } from "../command.js";
import { readContents, entriesOf, type FaultListener, reportOn, streamFile } from "../contents.js";
import { onHost, outputPath, withLocalFile, writeAll } from "../local-files.js";
import type { Session } from "../session.js";
import { quoted, textOfBytes } from "../text.js";

/** An image does not get to make set-user-id files on the host. */
const COPIED_PERMISSIONS = 0o777;

/** Holes stay holes, unless the target is a pipe or a device. */
function copyContents(session: Session, inode: Inode, descriptor: number, report: FaultListener): void {
  if (!files.fstatSync(descriptor).isFile())
    return streamFile(session, inode, report, (bytes) => writeAll(descriptor, bytes));
  const { size, chunks } = readContents(session, inode, report);
  for (const { position, bytes } of chunks) writeAll(descriptor, bytes, position);
  files.ftruncateSync(descriptor, size);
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

function dump(session: Session, { operands: [file, target], flags }: CommandWords): void {
  const inode = session.inode(file);
  const path = outputPath(session, session.localPath(target));
  withLocalFile(path, "w", (descriptor) => copyContents(session, inode, descriptor, reportOn(session, quoted(file))));
  if (flags.has("p")) copyStatus(inode, path);
}

/**
 * Copies trees. It stays within its destination because a name is one plain step, a folder is entered only if it is
 * no symbolic link, and a file is only ever made new.
 */
class TreeCopier {
  private readonly directories = new Set<number>();

  constructor(private readonly session: Session) {}

  /** `source` is the path in the image, for complaints. */
  copy(number: number, source: string, path: string): void {
    const { session } = this;
    session.attempt(quoted(source), () => {
      const inode = session.fs.readInode(number);
      const report = reportOn(session, quoted(source));
      if (session.checksumFault(inode)) report("has an inode that does not match its checksum");
      if (inode.isDirectory) this.copyDirectory(inode, source, path);
      else if (inode.isRegular)
        withLocalFile(this.vacate(path), "wx", (descriptor) => copyContents(session, inode, descriptor, report));
      else if (inode.isSymlink) this.copyLink(inode, path);
      else if (inode.type === FileType.unknown) return report("is of no known type, and is left out");
      else return session.warn(`${quoted(source)} is a ${FILE_TYPE_NAMES[inode.type]}, and is left out`);
      copyStatus(inode, path);
    });
  }

  copyEntries(inode: Inode, source: string, folder: string): void {
    const { session } = this;
    const names = new Set<string>();
    this.directories.add(inode.number);
    for (const entry of entriesOf(session, new Directory(session.fs, inode), reportOn(session, quoted(source)))) {
      const name = textOfBytes(entry.name);
      const child = `${source.replace(/\/$/, "")}/${name}`;
      if (!isPlainName(name)) session.fail(`${quoted(child)} has a name that no file may have, and is left out`);
      else if (!addNew(names, name)) session.fail(`${quoted(child)} is listed twice; inode ${entry.inode} is left out`);
      else this.copy(entry.inode, child, `${folder}/${name}`);
    }
  }

  private copyDirectory(inode: Inode, source: string, path: string): void {
    if (this.directories.has(inode.number)) throw new OperationalError("this directory has been copied already");
    onHost("make", path, (bytes) => {
      if (!files.lstatSync(bytes, { throwIfNoEntry: false })?.isDirectory()) files.mkdirSync(bytes, 0o700);
    });
    this.copyEntries(inode, source, path);
  }

  private copyLink(inode: Inode, path: string): void {
    const target = readLink(this.session.fs, inode);
    if (target.length === 0 || target.includes(0)) throw new OperationalError("the link's target is damaged");
    onHost("make", this.vacate(path), (bytes) => files.symlinkSync(Buffer.from(target), bytes));
  }

  /** Removes a file or link that is in the way, so that nothing is written through it. */
  private vacate(path: string): string {
    onHost("replace", path, (bytes) => {
      const status = files.lstatSync(bytes, { throwIfNoEntry: false });
      if (status && !status.isSymbolicLink()) outputPath(this.session, path);
      if (status) files.unlinkSync(bytes);
    });
    return path;
  }
}

function isPlainName(name: string): boolean {
  return !/^\.{0,2}$|[/\0]/.test(name) && !name.includes(sep);
}

function dumpTrees(session: Session, { operands }: CommandWords): void {
  const folder = session.localPath(operands[operands.length - 1]);
  if (!onHost("write to", folder, (bytes) => files.statSync(bytes).isDirectory()))
    throw new OperationalError(`${quoted(folder)} is not a folder`);
  for (const source of operands.slice(0, -1)) {
    session.attempt("skipped", () => {
      const copier = new TreeCopier(session);
      const name = source.slice(source.lastIndexOf("/") + 1);
      if (isPlainName(name)) copier.copy(session.numberOf(source), source, `${folder}/${name}`);
      else copier.copyEntries(session.directory(source).inode, source, folder);
    });
  }
}

export const EXTRACT_COMMANDS: readonly Command[] = [
  {
    names: ["cat"],
    usage: "FILE",
    help: "Print the contents of a file",
    run: (session, { operands: [file] }) =>
      streamFile(session, session.inode(file), reportOn(session, quoted(file)), (bytes) => session.writeBytes(bytes)),
  },
  {
    names: ["dump", "dump_inode"],
    usage: "[-p] FILE TARGET",
    help: "Copy a file out; -p keeps its owner, mode and times",
    run: dump,
  },
  { names: ["rdump"], usage: "DIRECTORY... FOLDER", help: "Copy trees out, going on past damage", run: dumpTrees },
];
