/** Where the undo file of a target goes, and where an earlier one would be. */
import * as fs from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { causeOf, codeOf, readIfPossible } from "../device/device.js";
import { CRC_START, crc32c } from "../util/crc.js";
import { SECTOR_SIZE } from "../format/inode/inode.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SPANS } from "../format/superblock/superblock.js";
import { formatDeviceNumber, isSameFile, textOf } from "../system/kernel-files.js";
import { loopAt, showsFile } from "../system/loops.js";
import type { OpenTarget } from "../volume/open-target.js";
import type { UndoChoice } from "./folders.js";
import {
  cannotWrite,
  checkNameIsFree,
  createDraft,
  createNamed,
  journalFileOf,
  KEPT_UNDO_FILES,
  makeFolder,
  type Placed,
  Series,
} from "./names.js";

const MAX_NAME_LENGTH = 64;
/** These mean that a place would do, but its disk is full or failing. */
const DISK_FAULTS = new Set(["ENOSPC", "EDQUOT", "EIO"]);

/** Whether a folder, which need not exist yet, lies on the target's own file system. */
function liesOnTarget(folder: string, { path, start: offset }: OpenTarget): boolean {
  if (path === undefined) return false;
  let existing = resolve(folder);
  while (!fs.existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  const home = fs.statSync(existing, { bigint: true }).dev;
  const target = fs.statSync(path, { bigint: true });
  if (target.isBlockDevice() && target.rdev === home) return true;
  const device = `/sys/dev/block/${formatDeviceNumber(home)}`;
  const start = textOf(`${device}/start`);
  const loop = loopAt(start === undefined ? device : `${device}/..`);
  return (
    loop !== undefined && loop.offset + Number(start ?? 0) * SECTOR_SIZE === offset && showsFile(loop, path) === true
  );
}

/** The start of a default name. A device without a path is known by its UUID. */
function stemOf({ path, start, device }: OpenTarget): string {
  const [uuidOffset, uuidLength] = SUPERBLOCK_SPANS.uuid;
  const identity =
    path === undefined ? readIfPossible(device, SUPERBLOCK_OFFSET + uuidOffset, uuidLength) : Buffer.from(path);
  const hash = crc32c(crc32c(CRC_START, identity ?? new Uint8Array(0)), Buffer.from(`@${start}`));
  const name = basename(path ?? "device")
    .replace(/[^\w.-]/g, "_")
    .slice(0, MAX_NAME_LENGTH);
  return `e2mend-${name}-${hash.toString(16).padStart(8, "0")}-`;
}

export class UndoPlaces {
  /** Why each default folder would not do. */
  readonly refusals: string[] = [];
  readonly named: string | undefined;
  private readonly defaults: readonly Series[];
  private readonly searched: readonly Series[];

  constructor(
    { undoFile, undoFolders = [], searchedFolders = [] }: UndoChoice,
    private readonly target: OpenTarget,
  ) {
    const stem = undoFolders.length + searchedFolders.length > 0 ? stemOf(target) : "";
    const seriesIn = (folders: readonly string[]): Series[] =>
      [...new Set(folders)].map((folder) => new Series(resolve(folder), stem, ".e2undo"));
    this.named = undoFile;
    this.defaults = seriesIn(undoFolders);
    this.searched = seriesIn([...undoFolders, ...searchedFolders]);
  }

  get isOff(): boolean {
    return this.named === undefined && this.defaults.length === 0;
  }

  /** The files that the last repair may have left. */
  earlier(): string[] {
    const paths = [this.named, ...this.searched.map((series) => series.newest())];
    return [...new Set(paths)].filter((path) => path !== undefined).filter((path) => fs.existsSync(path));
  }

  /** Throws if the named file will clearly not do, so that the user does not learn it after the last question. */
  checkNamed(): void {
    const path = this.named;
    if (path === undefined) return;
    try {
      fs.accessSync(dirname(path), fs.constants.W_OK);
      if (this.target.path !== undefined && isSameFile(path, this.target.path))
        throw new Error("it is the device itself");
      if (liesOnTarget(dirname(path), this.target)) throw new Error("it would lie on the file system under repair");
      checkNameIsFree(path);
    } catch (error) {
      throw cannotWrite(path, error);
    }
  }

  /** Nothing, if no default folder will do. */
  create(): Placed | undefined {
    if (this.named !== undefined) return createNamed(this.named);
    for (const series of this.defaults) {
      try {
        if (liesOnTarget(series.folder, this.target)) throw new Error("it is on the file system under repair");
        makeFolder(series.folder);
        const path = series.next();
        const draft = createDraft(path, () => fs.rmSync(journalFileOf(path), { force: true }));
        return { draft, prune: () => series.prune(KEPT_UNDO_FILES) };
      } catch (error) {
        if (DISK_FAULTS.has(codeOf(error) ?? "")) throw cannotWrite(`in ${series.folder}`, error);
        this.refusals.push(`${series.folder}: ${causeOf(error)}`);
      }
    }
    return undefined;
  }
}
