/** Finds deleted files and folders. It only reads. docs/deleted-files.md says what can come back. */
import type { ByteSpan } from "../../../device/range-list.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { Allocations } from "./allocations.js";
import { Listings } from "./listings.js";
import { Lives } from "./lives.js";
import { Names } from "./names.js";
import type { OldFile } from "./old-file.js";
import { type JournalSource, NOT_YET, BlockHistory } from "./block-history.js";
import { Reuse } from "./reuse.js";
import { type PlacedLife, DeletedTree } from "./tree.js";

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
  return isBeingWritten || life.wasWrittenSince || inode.size % fs.blockSize === 0;
}

/** Whether the log has the file's last version, and all that happened to its blocks since. */
function isAccountedFor(history: BlockHistory, allocations: Allocations, file: OldFile): boolean {
  const { heldAt, goneAt } = file.life;
  if (!history.isCompleteSince(heldAt) || !history.isCompleteSince(goneAt) || mayLackLastWrite(history, file))
    return false;
  if (file.hasOldMap || !file.hasAllAttributes) return false;
  return [...file.dataRuns()].every((run) => !allocations.mayBeTakenUnseen(run, goneAt));
}

function toDeletedFile(
  history: BlockHistory,
  allocations: Allocations,
  reuse: Reuse,
  placed: PlacedLife,
): DeletedFile | undefined {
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

/**
 * `fs` must have had its journal replayed. A deleted folder comes before what it holds. A folder that is in use is left out.
 * It also yields `undefined` now and then, so that the caller can let other work run.
 */
export function* searchForDeleted(fs: FileSystem, source: JournalSource = {}): Generator<DeletedFile | void> {
  const history = yield* BlockHistory.read(fs, source);
  const lives = new Lives(history);
  yield* lives.read();
  const allocations = new Allocations(history, lives.unseenFiles);
  const reuse = new Reuse(history, allocations);
  yield* reuse.compareMaps([...lives].filter(({ goneAt }) => goneAt !== NOT_YET));
  if (reuse.survivors.length === 0) return;
  const listings = new Listings(lives, allocations);
  yield* listings.read();
  const names = new Names(lives, listings);
  yield* names.read();
  if (!reuse.survivors.every((life) => names.has(life)) && (yield* listings.searchFreeBlocks())) yield* names.read();
  for (const placed of new DeletedTree(lives, listings, names, reuse.survivors).walk())
    yield toDeletedFile(history, allocations, reuse, placed);
}
