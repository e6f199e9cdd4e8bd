/** The grades of rescued files, and what is kept of them for the report. Only files that are amiss take memory. */
import type { MissingData } from "../../check/incomplete-files.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import type { FileChange } from "../file-change.js";

/** From the best to the worst. src/report/rescue/json.ts says what each means. */
export const GRADES = ["certain", "nameless", "uncertain", "incomplete", "skipped", "failed", "lost"] as const;
export type FileGrade = (typeof GRADES)[number];

export type GradeCounts = Record<FileGrade, number>;

export function noCounts(): GradeCounts {
  return { certain: 0, nameless: 0, uncertain: 0, incomplete: 0, skipped: 0, failed: 0, lost: 0 };
}

/** What is known against a file. */
export class Grading {
  grade: FileGrade = "certain";
  /** Safe to print. */
  readonly notes: string[] = [];
  /** Within the file. */
  missing: readonly ByteSpan[] = [];

  /** A grade only ever gets worse. */
  lower(grade: FileGrade, note: string): void {
    if (GRADES.indexOf(grade) > GRADES.indexOf(this.grade)) this.grade = grade;
    this.note(note);
  }

  note(note: string): void {
    if (!this.notes.includes(note)) this.notes.push(note);
  }

  lack(spans: readonly ByteSpan[], cause: string): void {
    if (spans.length === 0) return;
    const shown = spans.slice(0, 3).map(({ offset, length }) => `${offset}-${offset + length - 1}`);
    this.missing = new RangeList([...this.missing, ...spans]).spans;
    this.lower("incomplete", `bytes ${shown.join(", ")}${spans.length > shown.length ? " and more" : ""} ${cause}`);
  }
}

/** One line of the list. */
export interface ListedFile {
  readonly grade: FileGrade;
  /** From the rescue's folder, in Latin-1. */
  readonly path: string;
  readonly isDirectory: boolean;
  readonly size: number;
  readonly notes: readonly string[];
}

export class Tally {
  readonly counts = noCounts();
  bytes = 0;
  readonly incompleteFiles: MissingData[] = [];

  constructor(readonly changes: FileChange[]) {}

  count({ grade, size }: ListedFile): void {
    this.counts[grade]++;
    if (grade !== "failed") this.bytes += size;
  }
}
