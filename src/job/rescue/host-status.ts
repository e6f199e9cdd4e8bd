/** Gives a copy the owner, mode, times and attributes of its file, as far as that is safe and the host allows. */
import * as files from "node:fs";
import host from "node:process";
import { codeOf } from "../../device/device.js";
import { Mode } from "../../format/inode/inode-flags.js";
import type { Inode, InodeTime } from "../../format/inode/inode.js";
import { nanosecondsOf, visibleAttributes } from "../../fs/read/status.js";
import { bytesOfName } from "../../system/host-folder.js";
import { dumpOfAttributes, setHostAttributes } from "../../system/set-attributes.js";
import { orNothing } from "../../util/attempt.js";
import { sameBytes } from "../../util/bytes.js";
import type { Destination } from "./destination.js";
import type { Item } from "./part.js";
import type { RescueContext } from "./request.js";

const MAX_DUMP_CHARACTERS = 1 << 20;
const CAPABILITY = Buffer.from("security.capability");
const OWNER_WRITE = 0o200;
const OWNER_SEARCH = 0o100;
/** How hosts say that they do not keep such a thing, or not for this user. */
const UNSUPPORTED = ["EPERM", "EINVAL", "ENOSYS", "ENOTSUP", "EOPNOTSUPP", "EACCES"];

export const isUnsupported = (error: unknown): boolean => UNSUPPORTED.includes(codeOf(error) ?? "");

/** As text, since Node takes a negative number for now. It keeps microseconds, and must not round them down. */
function timeFor(inode: Inode, time: InodeTime): number | string {
  const microseconds = Math.floor(nanosecondsOf(inode, time) / 1000);
  const seconds = inode.time(time) + (microseconds === 0 ? 0 : (microseconds + 0.5) / 1e6);
  return seconds < 0 ? String(seconds) : seconds;
}

export class HostStatus {
  readonly isRoot = host.geteuid?.() === 0;
  private dump = "";
  /** Only root can give attributes to a file that it may not write, so these get their modes afterwards. */
  private readOnly: { readonly path: Buffer; readonly mode: number }[] = [];

  constructor(
    private readonly context: RescueContext,
    private readonly destination: Destination,
  ) {}

  /** Whether a file may give rights to whoever uses it. A wrong byte in such a file, or a wrong owner, is a danger. */
  mayGiveRights({ verdict }: Item): boolean {
    return this.isRoot && verdict.grade === "certain";
  }

  /** `path` starts at the rescue's folder. `descriptor` saves looking it up, if the file is open. */
  apply(item: Item, inode: Inode, path: string, descriptor?: number): void {
    const whole = (): Buffer => bytesOfName(`${this.destination.path}/${path}`);
    const { user, group } = inode;
    const isOwned =
      this.isRoot &&
      this.attempt("owners", () =>
        descriptor === undefined ? files.lchownSync(whole(), user, group) : files.fchownSync(descriptor, user, group),
      );
    const keepsRights = isOwned && this.mayGiveRights(item);
    let mode = inode.mode & Mode.permissionMask;
    if (!inode.isDirectory && !keepsRights && mode & Mode.setId) {
      item.verdict.note(`it had mode ${mode.toString(8)}, and the copy lacks the set-id bits`);
      mode &= ~Mode.setId;
    }
    if (this.queueAttributes(item, inode, path, keepsRights) && !this.isRoot && !(mode & OWNER_WRITE)) {
      if (!inode.isSymlink) this.readOnly.push({ path: whole(), mode });
      mode |= OWNER_WRITE;
    }
    // Nothing in such a folder can be reached afterwards.
    if (!this.isRoot && inode.isDirectory && !(mode & OWNER_SEARCH)) {
      this.flush();
      mode = inode.mode & Mode.permissionMask;
    }
    if (descriptor !== undefined) this.attempt("modes", () => files.fchmodSync(descriptor, mode));
    else if (!inode.isSymlink) this.attempt("modes", () => files.chmodSync(whole(), mode));
    if (this.dump.length > MAX_DUMP_CHARACTERS) this.flush();
  }

  /** The last step for a file: a later run knows by its time that it is whole. */
  applyTimes(inode: Inode, target: Buffer | number): void {
    const accessed = timeFor(inode, "accessTime");
    const modified = timeFor(inode, "modifyTime");
    this.attempt("times", () =>
      typeof target === "number"
        ? files.futimesSync(target, accessed, modified)
        : files.lutimesSync(target, accessed, modified),
    );
  }

  flush(): void {
    const { dump, readOnly, destination } = this;
    this.dump = "";
    this.readOnly = [];
    if (dump !== "" && !setHostAttributes(destination.given, dump)) {
      const file = destination.keepAttributes(dump);
      this.context.tell(
        "warning",
        `Some extended attributes could not be set. That takes setfattr or python3, a folder that keeps them, and for some, root. They are in ${file}, for setfattr -h --restore.`,
      );
    }
    for (const { path, mode } of readOnly) orNothing(() => files.chmodSync(path, mode));
  }

  private queueAttributes(item: Item, inode: Inode, path: string, keepsRights: boolean): boolean {
    const all = visibleAttributes(item.fs, inode);
    if (all.length === 0) return false;
    const kept = keepsRights ? all : all.filter(({ name }) => !sameBytes(name, CAPABILITY));
    if (kept.length < all.length) item.verdict.note("the copy lacks its capabilities");
    if (kept.length > 0) this.dump += dumpOfAttributes(path, kept);
    return kept.length > 0;
  }

  private attempt(what: string, action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      this.context.tell("warning", `The folder does not keep the ${what} of some or all files.`);
      return false;
    }
  }
}
