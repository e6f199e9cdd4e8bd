/**
 * The report of one check: what the library resolves to, and what `--json` prints. It is plain JSON data, and
 * schema/report.schema.json says the same for other languages. Within a version, fields and the values of a union may
 * be added, but none is removed or changes its meaning.
 *
 * The package's types are made from this file, so it imports only public ones.
 */
import type { ProblemName } from "../../problems/names.js";

/** The check of one file system. */
export interface Report {
  /** The version of this format. */
  readonly version: 1;
  /** The release of e2mend that made the report. */
  readonly programVersion: string;
  readonly target: ReportTarget;
  /** Who answered the questions: `-n`, `-p`, `-y`, or the user. */
  readonly mode: "no" | "preen" | "yes" | "ask";
  /** Nothing was written. The rest of the report says what the real run would do. */
  readonly dryRun: boolean;
  /** As fsck(8) sums it: 1 errors corrected, 2 reboot, 4 errors left, 8 operational error, 16 usage, 32 cancelled. */
  readonly exitCode: number;
  /** The exit code in a word. Where several apply, the last in this list. */
  readonly verdict: "clean" | "corrected" | "damaged" | "failed" | "cancelled";
  /** What is gone after the repair. Null if nothing was repaired, as in a read-only check, or the repair failed. */
  readonly lostFiles: LostFiles | null;
  /** What the verdict does not cover. With any of these, `clean` does not show that the file system is sound. */
  readonly caveats: readonly ("journalNotReplayed" | "markedWithErrors" | "passesSkipped")[];
  /** Why a strict check has failed, each as a clause that is safe to print. Missing otherwise. */
  readonly strictFaults?: readonly string[];
  /**
   * How far the check came. `skipped`: the file system is marked clean and the check was not forced, so the passes
   * did not run. `halted`: a preen met a question that it may not decide. `aborted`: the check could not go on.
   */
  readonly ending: "checked" | "skipped" | "halted" | "aborted" | "cancelled";
  /** Why the check could not go on. Safe to print. */
  readonly failure: string | null;
  /** Whether a repair or an optimisation was made. Replaying the journal and freeing orphans do not count. */
  readonly modified: boolean;
  /** Null if it could not be opened. */
  readonly fileSystem: FileSystemSummary | null;
  /** In the order found. */
  readonly findings: readonly Finding[];
  /** How many more findings there were than a report holds. */
  readonly omittedFindings: number;
  /** What the check had to say besides its findings. */
  readonly notices: readonly Notice[];
  /** The account of the repair. Removed files come first. See `lostFiles` for those that it cannot list. */
  readonly changedFiles: readonly ChangedFile[];
  /** Missing if there are none. */
  readonly incompleteFiles?: readonly IncompleteFile[];
  /** The file that takes the repair back, if one was written. */
  readonly undoFile: string | null;
  /** The same for an external journal, which is a second device. */
  readonly journalUndoFile: string | null;
  /** The shell commands that take the repair back, if the target has a path. Safe to print. */
  readonly undoCommands: readonly string[];
  /** Null unless the passes ran to their end. */
  readonly statistics: Statistics | null;
}

/** Directories count as files, and a file with several names counts once. */
export interface LostFiles {
  /** Each is in `changedFiles`, as `removed`. */
  readonly withPath: number;
  /** Those that only the old inode bitmap or counts tell of are not in `changedFiles`. */
  readonly withoutPath: number;
  /** False if the bitmap and counts were destroyed too, so that any number more may be lost. */
  readonly isComplete: boolean;
}

export interface ReportTarget {
  /** As it was given. Null for bytes and devices, and if the command line named none. */
  readonly path: string | null;
  /** What was unpacked to reach the file system, outermost first. */
  readonly packing: readonly ("gzip" | "xz" | "zstd" | "android-sparse")[];
  readonly partition: Partition | null;
  /** Only for a logical volume, or what lies in one: the name that chooses it, such as `vg/root`. */
  readonly volume?: string;
}

export interface Partition {
  /** As Linux and sfdisk count: from 1, and logical partitions from 5. */
  readonly number: number;
  /** In bytes, from the start of the disk. */
  readonly offset: number;
  /** In bytes. */
  readonly size: number;
}

export interface FileSystemSummary {
  /** Safe to print. Empty if it has none. */
  readonly label: string;
  /** As blkid prints it, and as it was before any repair. All zeros if it had none. */
  readonly uuid: string;
  readonly features: readonly string[];
  readonly blockSize: number;
  readonly blocks: number;
  readonly usedBlocks: number;
  readonly inodes: number;
  readonly usedInodes: number;
}

/** A file in the image. */
export interface FileReference {
  readonly inode: number | null;
  /**
   * Null where it cannot be known. A path that is UTF-8 is given exactly, control characters included, so escape it
   * before you show it. In any other, U+FFFD stands for the bad bytes, and `pathBase64` is there too.
   */
  readonly path: string | null;
  /** The bytes of a path that is not UTF-8. */
  readonly pathBase64?: string;
}

/** One occurrence of a problem. */
export interface Finding extends FileReference {
  /** e2fsck's code for the problem, as e2fsck.conf spells it: `0x040003`. */
  readonly code: string;
  /** Our name for the problem: `wrongLinkCount`. A report from a later release may have others. */
  readonly name: ProblemName | (string & {});
  /** The pass that the code belongs to. A block can prove unreadable, and a file be restored, in `any`. */
  readonly pass: "superblock" | "1" | "1B" | "1C" | "1D" | "1E" | "2" | "3" | "3A" | "4" | "5" | "finish" | "any";
  /** What is wrong. Safe to print: in names, control characters and bytes that are not UTF-8 are `\xNN`. */
  readonly message: string;
  /** What a yes does, and what it can lose. */
  readonly explanation: string | null;
  /** The blocks that the problem lies in, if it names any. They may be outside the file system. */
  readonly blocks: { readonly first: number; readonly last: number } | null;
  readonly numbers: FindingNumbers;
  /** Null where there was no question, or a preen halted at it. */
  readonly answer: "yes" | "no" | null;
  /** Whether this is an error that was not repaired. A declined optimisation is none, unless the check is strict. */
  readonly leavesError: boolean;
}

/** The numbers of a message, in the places of e2fsck's problem log. What each means depends on the problem. */
export interface FindingNumbers {
  readonly inode?: number;
  readonly otherInode?: number;
  readonly directory?: number;
  readonly block?: number;
  readonly otherBlock?: number;
  readonly position?: number;
  readonly group?: number;
  readonly number?: number;
  readonly otherNumber?: number;
}

export interface Notice {
  readonly level: "info" | "warning" | "error";
  /** Safe to print. */
  readonly message: string;
}

/** What a repair did to a file. `path` is where the file was before. */
export interface ChangedFile extends FileReference {
  /**
   * `removed`: its inode is destroyed. `unlinked`: only this name is gone. `resized`: its size was raised to cover its blocks.
   * `cloned`: it got copies of shared blocks. `moved`: it is in lost+found.
   */
  readonly change:
    | "removed"
    | "unlinked"
    | "truncated"
    | "resized"
    | "cloned"
    | "renamed"
    | "moved"
    | "attributesRemoved"
    | "restored";
  /**
   * For `restored`. `checksum`: it named a flipped bit. `journal`: an old transaction. `blocks`: the file's own directory
   * or extent blocks. `copy`: the older copy that was given. `parent`: a directory's `..`. `damaged`: what failed its checksum was taken as it is.
   */
  readonly source?: "checksum" | "journal" | "blocks" | "copy" | "parent" | "damaged";
  /** For `restored`: whether the evidence proves that the file is as it was. */
  readonly certain?: boolean;
  /** For a file that has lost its name, or has no `path`: the name that it probably had. Safe to print. */
  readonly likelyName?: string;
  /** Without `path`: where the directory that has or had `likelyName` is now, as in `/lost+found/#12`. Safe to print. */
  readonly folder?: string;
  /** For a file that came back as root's alone, for want of proof: the permissions that it probably had, as in `0755`. */
  readonly likelyMode?: string;
  /** Comes with `likelyMode`: the numbers of the user and the group, as in `1000:100`. */
  readonly likelyOwner?: string;
  /** Where a renamed or moved file is now, in the form of `path`. */
  readonly newPath: string | null;
  readonly newPathBase64?: string;
}

/** A file with data that the image does not have: it was never read, or lies past the end. `path` is where it is now. */
export interface IncompleteFile extends FileReference {
  /** In bytes, within the file. */
  readonly ranges: readonly { readonly offset: number; readonly length: number }[];
}

export interface Statistics {
  readonly regularFiles: number;
  readonly directories: number;
  readonly symlinks: number;
  readonly characterDevices: number;
  readonly blockDevices: number;
  readonly fifos: number;
  readonly sockets: number;
  /** Names beyond a file's first. */
  readonly hardLinks: number;
  readonly fragmentedFiles: number;
  readonly fragmentedDirectories: number;
  readonly badBlocks: number;
}
