/** Finds deleted files and folders. It only reads. docs/deleted-files.md says what can come back. */
import type { ByteSpan } from "../../../device/range-list.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { tolerantly } from "../../../fs/errors.js";
import type { OlderCopy } from "../../../salvage/older-copy.js";
import { getOrInsert } from "../../../util/collections.js";
import { Allocations } from "./allocations.js";
import { CopiedFile, type CopiedName, goneSinceCopy } from "./from-copy.js";
import { Listings } from "./listings.js";
import { Lives } from "./lives.js";
import { Names } from "./names.js";
import type { OldFile } from "./old-file.js";
import { type JournalSource, NOT_YET, BlockHistory } from "./block-history.js";
import { Reuse } from "./reuse.js";
import { type PlacedLife, DeletedTree } from "./tree.js";
import { FileEnd, fileEndIn } from "../../../salvage/file-ending.js";

export interface DeletedFile {
  /**
   * From the root, with a slash in front. A name that is lost is `#` and the inode's number, and a file whose folder is lost
   * lies in /lost+found. A file that is in use may have the same path, and so may other deleted ones: the last comes first.
   */
  readonly path: Uint8Array;
  /** As it last was. Its number may be another file's now, or another deleted file's. Hard links share its generation. */
  readonly inode: Inode;
  /** What to read the inode's contents and attributes through. A folder is not to be listed through it. */
  readonly fs: FileSystem;
  /** Whether these are the last bytes of the last file that had this path. */
  readonly certain: boolean;
  /** The parts of the file whose blocks have been used since, were discarded, or cannot be found. Their bytes are not its own. */
  readonly reused: readonly ByteSpan[];
}

interface DeletedSearch {
  readonly history: BlockHistory;
  readonly lives: Lives;
  readonly allocations: Allocations;
  readonly reuse: Reuse;
}

/** Linux holds a write back for 30 seconds or so. Only then does it give it blocks, and log the size. */
const WRITE_BACK_SECONDS = 60;

/** Whether the file may have been deleted before the size and map of its last write were logged. */
function mayLackLastWrite(history: BlockHistory, { inode, life, mapping, fs }: OldFile): boolean {
  if (life.hasOutgrownInode) return true;
  const isRecent = history.timeAt(life.goneAt) - inode.time("modifyTime") < WRITE_BACK_SECONDS;
  if (!inode.isRegular || !isRecent || !history.areInOneMount(life.heldAt, life.goneAt)) return false;
  const isBeingWritten = mapping.extents.some(
    ({ unwritten, logical }) => unwritten && logical * fs.blockSize < inode.size,
  );
  if (isBeingWritten || life.wasWrittenSince || inode.size % fs.blockSize === 0) return true;
  // What is appended within the last block may be logged as a size, and never be written.
  const last = inode.mapsBlocks ? mapping.lookup(Math.floor(inode.size / fs.blockSize)) : 0;
  return last !== 0 && tolerantly(() => fileEndIn(fs.readBlocks(last), inode.size % fs.blockSize)) !== FileEnd.fits;
}

/** Whether the log has the file's last version, and all that happened to its blocks since. */
function isAccountedFor(history: BlockHistory, allocations: Allocations, file: OldFile): boolean {
  const { heldAt, goneAt } = file.life;
  if (!history.isCompleteSince(heldAt) || !history.isCompleteSince(goneAt) || mayLackLastWrite(history, file))
    return false;
  if (file.hasOldMap || !file.hasAllAttributes) return false;
  return [...file.dataRuns()].every((run) => !allocations.mayBeTakenUnseen(run, goneAt));
}

function toDeletedFile({ history, allocations, reuse }: DeletedSearch, placed: PlacedLife): DeletedFile | undefined {
  const file = reuse.open(placed.life);
  if (!file) return undefined;
  const { inode, fs } = file;
  const path = Buffer.from(placed.path, "latin1");
  if (inode.isDirectory) return { path, inode, fs, certain: placed.isLastAtPath, reused: [] };
  const blank = reuse.blankBlocksOf(file);
  const reused = blank === "all" ? [{ offset: 0, length: inode.size }] : reuse.spansOf(file);
  const isWhole = reused.length === 0 && blank === "none";
  if (!placed.hasName && (reused.at(0)?.length ?? 0) === inode.size) return undefined;
  return {
    path,
    inode,
    fs,
    certain: placed.isLastAtPath && isWhole && isAccountedFor(history, allocations, file),
    reused,
  };
}

function toCopiedFile(search: DeletedSearch, copy: OlderCopy, { path, inode }: CopiedName): DeletedFile {
  const { history, allocations, reuse } = search;
  const file = new CopiedFile(history.fs, copy, inode);
  const found = { path: Buffer.from(path, "latin1"), inode, fs: file.fs, certain: false };
  if (inode.isDirectory) return { ...found, reused: [] };
  if (reuse.blankBlocksOf(file) === "all") return { ...found, reused: [{ offset: 0, length: inode.size }] };
  // A copy of a mounted file system may be far newer than its superblock says.
  const heldUntil = Math.max(copy.fs.superblock.time("writeTime") + 1, inode.time("changeTime") + WRITE_BACK_SECONDS);
  return { ...found, reused: file.spansIn((run) => allocations.takenSince(run, history.ageAt(heldUntil))) };
}

const identityOf = ({ number, generation }: Pick<Inode, "number" | "generation">): string => `${number} ${generation}`;

/** The journal may have a file's last version, but no longer its name or its folder's. */
function withCopiedPath(placed: PlacedLife, copied: CopiedName | undefined): PlacedLife {
  if (!copied || !/^\/lost\+found\/|\/#\d+(\/|$)/.test(placed.path)) return placed;
  const folder = copied.path.slice(0, copied.path.lastIndexOf("/"));
  const path = placed.hasName ? folder + placed.path.slice(placed.path.lastIndexOf("/")) : copied.path;
  return { ...placed, path, isLastAtPath: false, hasName: true };
}

function* placeLogged({ lives, allocations, reuse }: DeletedSearch): Generator<PlacedLife | void> {
  if (reuse.survivors.length === 0) return;
  const listings = new Listings(lives, allocations);
  yield* listings.read();
  const names = new Names(lives, listings);
  yield* names.read();
  if (!reuse.survivors.every((life) => names.has(life)) && (yield* listings.searchFreeBlocks())) yield* names.read();
  yield* new DeletedTree(lives, listings, names, reuse.survivors).walk();
}

/**
 * `fs` must have had its journal replayed. A deleted folder comes before what it holds. A folder that is in use is left out.
 * It also yields `undefined` now and then, so that the caller can let other work run.
 */
export function* searchForDeleted(
  fs: FileSystem,
  source: JournalSource = {},
  copy?: OlderCopy,
): Generator<DeletedFile | void> {
  const history = yield* BlockHistory.read(fs, source);
  const lives = new Lives(history);
  yield* lives.read();
  const allocations = new Allocations(history, lives.unseenFiles);
  const reuse = new Reuse(history, allocations);
  yield* reuse.compareMaps([...lives].filter(({ goneAt }) => goneAt !== NOT_YET));
  const search = { history, lives, allocations, reuse };
  const copied = new Map<string, CopiedName[]>();
  for (const name of copy ? goneSinceCopy(fs, copy) : [])
    yield name && void getOrInsert(copied, identityOf(name.inode), () => []).push(name);
  const told = new Set<string>();
  for (const placed of placeLogged(search)) {
    const identity = placed && identityOf(placed.life);
    const file = identity ? toDeletedFile(search, withCopiedPath(placed, copied.get(identity)?.[0])) : undefined;
    // What is made from an emptied inode has only a likely size, so the copy's version is worth having too.
    if (identity && file && (placed.life.heldAt !== Infinity || file.inode.isDirectory)) told.add(identity);
    yield file;
  }
  for (const [identity, names] of copied)
    for (const name of copy && !told.has(identity) ? names : [])
      yield copy && tolerantly(() => toCopiedFile(search, copy, name));
}
