/** Makes the copies of one part's files on the host. It replaces nothing: what an earlier run made is completed. */
import { spawnSync } from "node:child_process";
import * as files from "node:fs";
import { platform } from "node:process";
import { causeOf, codeOf, OperationalError, WriteError } from "../../device/device.js";
import { deviceNumberOf } from "../../format/inode/device-number.js";
import { FILE_TYPE_NAMES, FileType } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import type { FileContents } from "../../fs/read/contents.js";
import { bytesOfName, HostFolder } from "../../system/host-folder.js";
import { orNothing } from "../../util/attempt.js";
import { sameBytes } from "../../util/bytes.js";
import { printable } from "../../util/printable.js";
import type { Destination } from "./destination.js";
import { FileCopier, looksWhole, type CopySteps } from "./file-copy.js";
import { type HostStatus, isUnsupported } from "./host-status.js";
import type { Item } from "./part.js";

/** The longest path of a folder that leaves room for any name in it. */
const MAX_FOLDER_PATH = ({ linux: 4096, win32: 32000 } as Record<string, number>)[platform] ?? 1024;
const ROOM_FOR_NAME = 257;
/** No later file would fare better. */
const FATAL = ["ENOSPC", "EDQUOT", "EROFS", "EIO", "ENODEV", "ENOTCONN", "ESTALE", "EMFILE", "ENFILE"];
const PRIVATE_FILE = 0o600;
const PRIVATE_FOLDER = 0o700;
const { O_RDONLY, O_RDWR, O_NOFOLLOW = 0 } = files.constants;

interface OpenFolder {
  /** Missing if it could not be made. */
  readonly host: HostFolder | undefined;
  /** From the rescue's folder. */
  readonly path: string;
  readonly item: Item;
}

/** An item on its way into a folder. */
interface Task {
  readonly item: Item;
  readonly inode: Inode;
  readonly name: string;
  readonly host: HostFolder;
  /** From the rescue's folder. */
  readonly folder: string;
}

export class Copier {
  private readonly open: OpenFolder[] = [];
  private readonly bytes = new FileCopier();
  /** The first copy of each file that has more names to come. */
  private readonly linked = new Map<number, { readonly path: string; left: number }>();

  constructor(
    private readonly destination: Destination,
    private readonly status: HostStatus,
    private readonly subfolder: string,
  ) {}

  /** Returns the path of the copy, from the rescue's folder. If there is none, the item's verdict says why. */
  *copy(item: Item, name: string, contents: FileContents | undefined): CopySteps<string | undefined> {
    try {
      this.leave(item.depth);
      if (item.isDirectory) return this.enter(item, name);
      const { host, path: folder } = this.open[item.depth - 1];
      const { inode } = item;
      if (!host || !inode) throw new OperationalError("its folder could not be made");
      const task = { item, inode, name, host, folder };
      const given = contents && inode.isRegular ? yield* this.copyFile(task, contents) : this.copyOther(task, contents);
      return given === undefined ? undefined : `${folder}/${given}`;
    } catch (error) {
      const code = codeOf(error);
      if (error instanceof WriteError || (code === undefined && !(error instanceof OperationalError))) throw error;
      if (!(error instanceof OperationalError) && (FATAL.includes(code ?? "") || item.depth === 0))
        throw this.destination.failure(error);
      if (item.isDirectory) this.open.push({ host: undefined, path: "", item });
      return void item.verdict.lower("failed", `it could not be copied: ${printable(causeOf(error))}`);
    }
  }

  /** A folder gets its status once it is full: until then, nobody else can put anything in the way. */
  leave(depth: number): void {
    for (const { host, path, item } of this.open.length > depth ? this.open.splice(depth).reverse() : []) {
      if (!host || !item.inode) continue;
      this.status.applyTimes(item.inode, bytesOfName(host.path));
      this.status.apply(item, item.inode, path);
    }
  }

  private enter(item: Item, name: string): string {
    const { destination, open } = this;
    let parent: Pick<OpenFolder, "host" | "path"> | undefined = open.at(-1);
    if (parent?.host && parent.host.path.length + 2 * ROOM_FOR_NAME > MAX_FOLDER_PATH) parent = open[0];
    const outer = parent ? parent.host : destination.host;
    if (!outer) throw new OperationalError("its folder could not be made");
    const wanted = parent ? name : this.subfolder;
    const earlier = this.claimEarlier(outer, wanted, item, (path) => files.lstatSync(path).isDirectory());
    const given = earlier ?? outer.create(wanted, item.number, (path) => files.mkdirSync(path, PRIVATE_FOLDER));
    if (earlier !== undefined) this.takeBack(outer.pathOf(given));
    const path = parent ? `${parent.path}/${given}` : given;
    open.push({ host: new HostFolder(`${outer.path}/${given}`, earlier === undefined), path, item });
    return path;
  }

  /** Makes a folder of an earlier run ours alone again. */
  private takeBack(path: Buffer): void {
    if (this.status.isRoot) orNothing(() => files.lchownSync(path, 0, 0));
    orNothing(() => files.chmodSync(path, PRIVATE_FOLDER));
  }

  private claimEarlier(
    host: HostFolder,
    name: string,
    item: Item,
    fits: (path: Buffer) => boolean,
  ): string | undefined {
    return host.earlierNames(name, item.number).find((each) => fits(host.pathOf(each)) && host.claim(each));
  }

  private *copyFile(task: Task, contents: FileContents): CopySteps<string> {
    const { item, inode, name, host } = task;
    for (const earlier of host.earlierNames(name, item.number)) {
      if (!(yield* this.complete(task, earlier, contents))) continue;
      host.claim(earlier);
      return this.noteName(task, earlier, contents);
    }
    const link = this.link(task);
    if (link !== undefined) return link;
    let descriptor = -1;
    const given = host.create(name, inode.number, (path) => (descriptor = files.openSync(path, "wx", PRIVATE_FILE)));
    try {
      yield* this.fill(task, given, contents, descriptor, 0);
    } catch (error) {
      // A later run goes on with what is there, unless this one calls the file failed.
      if (!FATAL.includes(codeOf(error) ?? "")) orNothing(() => files.unlinkSync(host.pathOf(given)));
      throw error;
    } finally {
      files.closeSync(descriptor);
    }
    return this.noteName(task, given, contents);
  }

  private *fill(
    { item, inode, folder }: Task,
    name: string,
    contents: FileContents,
    descriptor: number,
    start: number,
  ): CopySteps {
    contents.unreadable.length = 0;
    yield* this.bytes.write(contents, descriptor, start);
    item.verdict.lack(contents.unreadable, "could not be read");
    this.status.apply(item, inode, `${folder}/${name}`, descriptor);
    // Without its time, a later run tries those parts again.
    if (contents.unreadable.length === 0) this.status.applyTimes(inode, descriptor);
  }

  /** Returns false, having changed nothing, if what has this name is no copy of the file. */
  private *complete(task: Task, name: string, contents: FileContents): CopySteps<boolean> {
    const { item, inode, host, folder } = task;
    const path = host.pathOf(name);
    const status = files.lstatSync(path);
    if (!status.isFile()) return false;
    // With more names than the file has, it may be a link to something outside the folder.
    const isOursAlone = status.nlink <= Math.max(1, inode.linkCount);
    if (this.destination.trustsTimes && looksWhole(status, inode, contents.size)) {
      if (isOursAlone) this.status.apply(item, inode, `${folder}/${name}`);
      yield contents.storedBytes;
      return true;
    }
    if (!isOursAlone) return false;
    const reading = orNothing(() => files.openSync(path, O_RDONLY | O_NOFOLLOW));
    let gap;
    try {
      gap = reading === undefined ? undefined : yield* this.bytes.firstGap(contents, reading, status.size);
    } finally {
      if (reading !== undefined) files.closeSync(reading);
    }
    if (gap === undefined) return false;
    const unread = contents.unreadable.at(0)?.offset ?? gap;
    orNothing(() => files.chmodSync(path, PRIVATE_FILE));
    const descriptor = files.openSync(path, O_RDWR | O_NOFOLLOW);
    try {
      yield* this.fill(task, name, contents, descriptor, Math.min(gap, unread));
    } finally {
      files.closeSync(descriptor);
    }
    return true;
  }

  /** Nothing, if this is the first name of its file, or the host has no hard links. */
  private link(task: Task): string | undefined {
    const { item, name, host } = task;
    const first = item.linkKey === undefined ? undefined : this.linked.get(item.linkKey);
    if (!first) return undefined;
    const original = bytesOfName(`${this.destination.path}/${first.path}`);
    const given = orNothing(() => host.create(name, item.number, (path) => files.linkSync(original, path)));
    if (given === undefined) item.verdict.note("it is a copy of its own, as the folder refused a hard link");
    return given && this.noteName(task, given);
  }

  /** A file that could not all be read is tried again under its next name, which so gets its own grade. */
  private noteName({ item: { linkKey }, inode, folder }: Task, name: string, contents?: FileContents): string {
    if (linkKey === undefined || contents?.unreadable.length) return name;
    const first = this.linked.get(linkKey);
    if (!first) this.linked.set(linkKey, { path: `${folder}/${name}`, left: inode.linkCount - 1 });
    else if (--first.left === 0) this.linked.delete(linkKey);
    return name;
  }

  private copyOther(task: Task, contents: FileContents | undefined): string | undefined {
    const { item, inode, name, host, folder } = task;
    const target = contents && Buffer.from(contents.read(0, item.fs.blockSize));
    const fits = (path: Buffer): boolean => {
      const status = files.lstatSync(path);
      if ((status.mode ^ inode.mode) & files.constants.S_IFMT) return false;
      return !target || sameBytes(files.readlinkSync(path, "buffer"), target);
    };
    const earlier = this.claimEarlier(host, name, item, fits);
    // Some hosts would link to what a symbolic link points to.
    const link = earlier === undefined && (!target || platform === "linux") ? this.link(task) : undefined;
    if (link !== undefined) return link;
    const given = earlier ?? (target ? this.makeSymlink(task, target) : this.makeSpecial(task));
    if (given === undefined) return undefined;
    this.status.apply(item, inode, `${folder}/${given}`);
    this.status.applyTimes(inode, host.pathOf(given));
    return this.noteName(task, given);
  }

  private makeSymlink({ item, name, host }: Task, target: Buffer): string | undefined {
    if (target.length === 0 || target.includes(0)) throw new OperationalError("the link's target is damaged");
    try {
      return host.create(name, item.number, (path) => files.symlinkSync(target, path));
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      return void item.verdict.lower(
        "skipped",
        `it is a symbolic link to ${printable(target)}, which the folder cannot keep`,
      );
    }
  }

  /** Node has no mknod, and cannot hand every name to a program, so the file is made under a name of ours first. */
  private makeSpecial({ item, inode, name, host }: Task): string | undefined {
    const { major, minor } = deviceNumberOf(inode);
    const isPipe = inode.type === FileType.fifo;
    const isDevice = !isPipe && inode.type !== FileType.socket;
    const kind = `it is a ${FILE_TYPE_NAMES[inode.type]}${isDevice ? ` (${major}, ${minor})` : ""}`;
    if (!isPipe && !(isDevice && this.status.mayGiveRights(item)))
      return void item.verdict.lower(
        "skipped",
        isDevice ? `${kind}, which is made only by root, and if certain` : kind,
      );
    const scratch = this.destination.scratchPath;
    const numbers = isPipe ? [] : [inode.type === FileType.blockDevice ? "b" : "c", `${major}`, `${minor}`];
    files.rmSync(scratch, { force: true });
    spawnSync(isPipe ? "mkfifo" : "mknod", ["-m", "600", scratch, ...numbers], { stdio: "ignore" });
    const given = orNothing(() => host.create(name, item.number, (path) => files.linkSync(scratch, path)));
    files.rmSync(scratch, { force: true });
    if (given === undefined) item.verdict.lower("skipped", `${kind}, which could not be made there`);
    return given;
  }
}
