import { LATCHES, type NumberName, type Problem, type ValueName } from "../../problems/index.js";
import type { EntryView } from "../format/directory/directory-entry.js";
import type { Inode } from "../format/inode/inode.js";

/** The particulars of a problem. The views among them are valid only while the problem is being reported. */
export interface Values extends Readonly<Partial<Record<NumberName, number>>> {
  /** The inode that the problem is about, where it has been read. Implies `inode`. */
  readonly file?: Inode;
  readonly inode?: number;
  /** A second inode that has a part in the problem. */
  readonly otherInode?: number;
  readonly directory?: number;
  /** An entry of the directory `inode`. */
  readonly entry?: EntryView;
  readonly block?: number;
  /** A block's position in its file. Minus one, two and three stand for the levels of indirect blocks. */
  readonly position?: number;
  readonly group?: number;
  readonly text?: string | Uint8Array;
  readonly error?: string;
  readonly checksums?: readonly [found: number, expected: number];
}

type WithInode = { readonly inode: number } | { readonly file: Inode };
type Supplied<Need> = Values &
  Required<Pick<Values, Exclude<Need & keyof Values, "inode">>> &
  ("inode" extends Need ? WithInode : unknown);

/** The argument after a problem: all that its message shows, but for what is `Given` by whoever passes it on. */
export type ValuesFor<Need, Given extends ValueName = never> = [Exclude<Need, Given>] extends [never]
  ? [values?: Values]
  : [values: Supplied<Exclude<Need, Given>>];

/** What a message may want to know about the file system. */
export interface MessageContext {
  readonly now: number;
  /** The block of a backup superblock, to suggest to the user. */
  readonly backupSuperblock: number;
  pathOf(inode: number): Uint8Array | undefined;
  /** The first inode from `start` that has a path, or else `end`. */
  firstWithPath(start: number, end: number): number;
}

/** One occurrence of a problem. */
export interface RaisedProblem {
  /** The problem's row, with the config's overrides. */
  readonly problem: Problem;
  readonly values: Values;
  readonly surroundings: MessageContext;
  /** Where this opens another problem's latch, or follows it up: that problem, whose values these are. */
  readonly cause?: Problem;
}

export type ColumnName = "inode" | "lastInode" | "block" | "lastBlock";

/** Findings that follow one another, of a few problems that have the same action and latch. */
export interface FindingSeries {
  readonly problems: readonly Problem[];
  /** For each finding, which of the problems it is. */
  readonly kinds: Uint8Array;
  /** Some of the values, for all the findings at once. */
  readonly columns: Readonly<Partial<Record<ColumnName, Float64Array>>>;
  /** Given if the findings are of one problem, about this inode and those that follow it. */
  readonly firstInode?: number;
  /** Valid until the next call. */
  valuesAt(index: number): Values;
}

export function inodeOf(values: Values): number | undefined {
  return values.inode ?? values.file?.number;
}

/** The codes of the problems that only start a list. */
export const LIST_HEADINGS = new Set(Object.values(LATCHES).flatMap(({ opens, closes }) => (closes ? opens.code : [])));

/** Headings, and the ends of lists, are layout. */
export function isLayout({ header, message, action, code }: Problem): boolean {
  return header === true || (message === "" && action === undefined) || LIST_HEADINGS.has(code);
}

/** Whether a change was offered, and got a no. An offer to stop, or to say less, is no change. */
export function isDeclined({ finding, answer }: { finding: RaisedProblem; answer: boolean | undefined }): boolean {
  const { action } = finding.problem;
  return answer === false && action !== undefined && action !== "abort" && action !== "suppress";
}
