import type { ByteSpan } from "../../device/range-list.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import type { Write } from "../restoration.js";

/** What a check needs to open a file system that another was written over. */
export interface OlderFileSystem {
  readonly superblock: Superblock;
  readonly descriptors: Uint8Array;
  /** What gave the layout: a backup superblock, an older copy, inodes whose checksums confirm it, or only the look of inodes. */
  readonly source: "backup" | "copy" | "checksums" | "structure";
  /** Whether its inodes may have had other numbers, so that an old entry would name the wrong file. */
  readonly hasGuessedNumbers?: boolean;
  /** How many of its inodes survive, and are in use. */
  readonly inodeCount: number;
  /** What lies in its inode tables, and is not its own. */
  readonly stray: readonly ByteSpan[];
  /** The same in the tables that count as never used. It stays, unless an entry shows that one was used after all. */
  readonly strayInUnused?: readonly ByteSpan[];
  /** A superblock for its journal, if that has lost its own. */
  readonly writes: readonly Write[];
  /** Where a journal that cannot be used has left old copies of blocks, which look like the blocks themselves. */
  readonly oldLogs: readonly ByteSpan[];
  /** Whether it should have a journal, and has none that can be used. */
  readonly needsJournal: boolean;
}

/** What salvage must know of a format that was made over its file system. */
export interface FormatOver extends Pick<OlderFileSystem, "oldLogs" | "hasGuessedNumbers"> {
  /** The groups in whose tables the newer file system had put inodes of its own. */
  readonly takenGroups: readonly number[];
}
