/**
 * The report of a rescue: what the library resolves to, and what `e2mend-rescue --json` prints.
 * schema/rescue.schema.json says the same for other languages. It may grow as the report of a check may.
 *
 * The package's types are made from this file, so it imports only public ones.
 */
import type { ChangedFile, IncompleteFile, LostFiles, Notice } from "../json.js";

/**
 * `nameless`: nothing speaks against its contents, but its name or place is lost. `uncertain`: it may be old or damaged.
 * `incomplete`: a part of its data is gone. `skipped`: a special file or symbolic link was not made.
 * `failed`: it could not be copied. `lost`: only its name is left.
 */
export type RescueGrade = "certain" | "nameless" | "uncertain" | "incomplete" | "skipped" | "failed" | "lost";

/** One line of the list. */
export interface RescuedFile {
  readonly grade: RescueGrade;
  /** From the rescue's folder, as in `files/etc/passwd`. It is exact if it is UTF-8, so escape it before you show it. */
  readonly path: string;
  /** The bytes of a path that is not UTF-8. */
  readonly pathBase64?: string;
  readonly isDirectory: boolean;
  /** In bytes. 0 for all but regular files. */
  readonly size: number;
  /** Why it has its grade, and how the copy differs from it. Safe to print. */
  readonly notes: readonly string[];
}

/** How many names have each grade. Directories count too. */
export type RescueCounts = Readonly<Record<RescueGrade, number>>;

/** What went into one subfolder. */
export interface RescuePart {
  /** The name of the subfolder. */
  readonly folder: string;
  /** The file system that is there now, the one that was overwritten, or the files that were deleted from one. */
  readonly kind: "present" | "older" | "deleted";
  /** Where the file system was found, as in `partition 2`. Safe to print. */
  readonly place: string;
  /** Safe to print. Empty if it has none. */
  readonly label: string;
  readonly uuid: string;
  readonly counts: RescueCounts;
  /** The sizes of its files, added up. */
  readonly bytes: number;
  /** Null if nothing needed repair. */
  readonly lostFiles: LostFiles | null;
  /** As in the report of a check. `newPath` is set wherever the copy has another path than `path`. Paths start at the subfolder. */
  readonly changedFiles: readonly ChangedFile[];
  /** `path` is the copy's, from the subfolder. */
  readonly incompleteFiles: readonly IncompleteFile[];
}

export interface RescueReport {
  /** The version of this format. */
  readonly version: 1;
  readonly programVersion: string;
  /** As it was given. Null for bytes and devices. */
  readonly disk: string | null;
  /** As it was given. Null if the files were only listed. */
  readonly folder: string | null;
  /** The path of the list that was left in the folder. */
  readonly listFile: string | null;
  /** 0 all is certain, 1 some files want a look, 4 some are missing in whole or in part, 8 failure, 16 usage, 32 stopped. */
  readonly exitCode: number;
  /** The exit code in a word. */
  readonly verdict: "certain" | "uncertain" | "incomplete" | "failed" | "cancelled";
  /** Why the rescue could not go on. Safe to print. */
  readonly failure: string | null;
  /** Of all parts. */
  readonly counts: RescueCounts;
  readonly parts: readonly RescuePart[];
  readonly notices: readonly Notice[];
}

export interface RescueProgress {
  readonly stage: "searching" | "checking" | "copying";
  /** How much of this stage is done, in the same unit as `total`. Each file system is checked by itself. */
  readonly done: number;
  readonly total: number;
}
