/** What a source hands to the judge: bytes, and facts about them. A candidate is no verdict. */
import type { Entry } from "../format/directory/directory-entry.js";
import type { BlockRange } from "../format/superblock/geometry.js";
import type { Inode } from "../format/inode/inode.js";
import type { OldCopy } from "../journal/history.js";
import type { OldTransaction } from "../journal/old-log.js";
import type { OlderCopy } from "./older-copy.js";

/** A block that an inode points to, and that does not hold what it should. */
export interface DamagedBlock {
  readonly structure: "mapBlock" | "attributeBlock" | "directoryBlock";
  readonly block: number;
  /** Only an attribute block has more than one. */
  readonly owners: number[];
  /** Its place in a directory. */
  readonly logical?: number;
}

/**
 * What may have written to the disk since a copy was logged, without logging a newer one.
 * `tool`: a check, a resize or the replay of fast commits, none of which gives a file another mode or owner than the log shows.
 * `quietMount`: a mount that left no transaction, and no other sign of having written.
 */
export type LaterWriter = "nothing" | "tool" | "quietMount" | "anything";

/** The two sources that have whole blocks as they once were. */
export type CopySource = "journal" | "copy";

/** When a block was saved. An older copy has no exact time, but has every inode as it was then. */
export type Moment = OldTransaction | OlderCopy;

export interface LoggedInode {
  readonly inode: Inode;
  readonly writer: LaterWriter;
  /** Whether fast commits have changed it since its block was logged. */
  readonly isReplayed?: boolean;
}

/** The journal's copy of a block of an inode table. */
export interface TableCopy {
  /** Whether the log has nothing newer. If the copy may be outdated all the same, something has written past the log. */
  readonly isLastLogged: boolean;
  readonly block: number;
  /** Of its commit, in seconds since 1970. */
  readonly time: number;
  /** Those that are missing on the disk, and intact here. */
  readonly inodes: readonly LoggedInode[];
}

/** A block that nothing claims, and that looks like some inode's. With checksums, all of one inode's have the same seed. */
export interface Fragment {
  readonly block: number;
  readonly seed: number | undefined;
  /** False if its bitmap is lost, so that it may be a deleted file's. */
  readonly wasInUse: boolean;
  /** Whether it follows the superblock of a file system that was stored in a file. */
  readonly liesInImage: boolean;
}

export interface DirectoryFragment extends Fragment {
  /** All but `.` and `..`. */
  readonly entries: readonly Entry[];
}

/** The first block of a directory. */
export interface DirectoryHead extends DirectoryFragment {
  readonly inode: number;
  readonly parent: number;
}

export interface TreeFragment extends Fragment {
  readonly depth: number;
}

/** A file system that was stored in a file: where its superblock lies, and how many of our blocks that says it fills. */
export interface StoredImage extends BlockRange {
  readonly inodeCount: number;
}

/** What a search of the blocks that nothing claims has found. */
export class Finds {
  heads: DirectoryHead[] = [];
  leaves: DirectoryFragment[] = [];
  readonly nodes: TreeFragment[] = [];
  readonly images: StoredImage[] = [];
  /**
   * For each seed among the finds, the newest inode with that seed that the journal or an older copy has. It may be a deleted one. Without
   * checksums, by the number that a head gives instead.
   */
  readonly loggedInodes = new Map<number, Inode>();
  /** For those that anything may have outdated, when they were saved. Another file may have the number by now. */
  readonly outdatedAt = new Map<number, Moment>();
  wasCutShort = false;
}

export type Candidate =
  /** Each version of the inode has one bit flipped, and matches its checksum. */
  | { readonly kind: "flippedInode"; readonly versions: readonly Inode[] }
  /** Each version has one word of the map changed, and matches its checksum. */
  | { readonly kind: "garbledMap"; readonly found: Inode; readonly versions: readonly Inode[] }
  | { readonly kind: "flippedBlock"; readonly damaged: DamagedBlock; readonly bytes: Uint8Array }
  | {
      readonly kind: "lastLoggedInodes";
      readonly source: CopySource;
      readonly copy: Pick<TableCopy, "block" | "inodes">;
    }
  /** All at once, as a block that one of them points to may be another's by now. */
  | { readonly kind: "olderInodes"; readonly copies: readonly TableCopy[] }
  | {
      readonly kind: "loggedBlock";
      readonly source: CopySource;
      readonly damaged: DamagedBlock;
      readonly copy: Pick<OldCopy, "bytes" | "isPartial"> & { readonly transaction: Moment };
      readonly writer: LaterWriter;
    }
  /** With `finds`, only those directories that have not grown since. */
  | { readonly kind: "copiedInodes"; readonly copy: OlderCopy; readonly finds?: Finds }
  /** All at once, as they may be rivals: for the maps of files that have their inode, for directories, or for lost files. */
  | { readonly kind: "maps" | "directories" | "files"; readonly finds: Finds };

export type CandidateOf<Kind extends Candidate["kind"]> = Extract<Candidate, { readonly kind: Kind }>;
