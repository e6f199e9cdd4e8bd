/** The shape of a row in the problem table. */

/** What a yes does. */
export type Action =
  | "abort"
  | "allocate"
  | "clear"
  | "clearFlag"
  | "clearIndex"
  | "clearInode"
  | "clone"
  | "connect"
  | "continue"
  | "create"
  | "delete"
  | "expand"
  | "fix"
  | "optimize"
  | "recreate"
  | "relocate"
  | "rename"
  | "replay"
  | "reset"
  | "restore"
  | "salvage"
  | "split"
  | "suppress"
  | "truncate"
  | "unlink"
  | "update"
  | "useRoot";

/** Problems under one latch share one answer. */
export type Latch =
  | "relocate"
  | "groupChecksums"
  | "illegalBlocks"
  | "badBlockList"
  | "orphanLeftovers"
  | "tooBig"
  | "sharedBlocks"
  | "blockBitmap"
  | "inodeBitmap";

/** What a yes does to the file that the problem is about. */
export type Effect = "removed" | "unlinked" | "truncated" | "cloned" | "renamed" | "moved" | "attributesRemoved";

/** The part of a problem's treatment that e2fsck.conf may override. */
export interface Flags {
  /** `-p` may decide it. */
  readonly preenOk?: boolean;
  /** A no does not leave the file system marked as having errors. */
  readonly noOk?: boolean;
  /** The default answer is no. */
  readonly noDefault?: boolean;
  /** The answer is always no. */
  readonly forceNo?: boolean;
  /** A yes does not count towards exit code 1. */
  readonly notAFix?: boolean;
  /** Silent under `-p`. */
  readonly preenNoMessage?: boolean;
  /** Under `-p`, the message does not start with the device's name. */
  readonly preenNoHeader?: boolean;
  /** Silent under `-n` or `forceNo`. */
  readonly noNoMessage?: boolean;
  /** A message without a question leaves its latch undecided. */
  readonly noCollate?: boolean;
}

export interface Row extends Flags {
  /** e2fsck's code for the same problem. */
  readonly code: number;
  /** Missing where there is no question. */
  readonly action?: Action;
  /** What is wrong, with the escapes of docs/configuration.md. */
  readonly message: string;
  /** What a yes does, and what it can lose. */
  readonly explain?: string;
  readonly effect?: Effect;
  readonly latch?: Latch;
  /** The code of a problem that is raised straight after, whose answer counts instead. */
  readonly followUp?: number;
  /** The default answer is no under `-p`. */
  readonly preenNo?: boolean;
  /** The answer is yes under `-n` too. Only the user or `forceNo` can say no. */
  readonly yesUnlessRefused?: boolean;
  /** The run stops after the message. */
  readonly fatal?: boolean;
  /** A pass heading. */
  readonly header?: boolean;
  /** The repair cannot uncover more damage, so it does not call for another round of the passes. */
  readonly selfContained?: boolean;
  /** It may come from metadata that is destroyed, so evidence is gathered before its repair can overwrite any. */
  readonly callsForSalvage?: boolean;
  /** e2fsck gives exit code 0 if this is the only repair, and so do we. */
  readonly uncounted?: boolean;
}

/** For each value of a problem, the letters of the escapes that show it. */
interface EscapesOf {
  inode: "i" | "p" | "Q" | "f" | "e";
  file: "I";
  entry: "D" | "e";
  otherInode: "j" | "J" | "P";
  directory: "d" | "q" | "F";
  block: "b";
  otherBlock: "c";
  position: "B" | "r";
  group: "g";
  number: "N" | "X" | "t" | "U";
  otherNumber: "n";
  text: "s";
  error: "m";
  checksums: "x" | "y";
}

export type ValueName = keyof EscapesOf;

/** The values that a message shows. */
type NeedsOf<Message, Found = never> = Message extends `${string}%${infer Letter}${infer Rest}`
  ? NeedsOf<Rest, Found | { [Name in ValueName]: Letter extends EscapesOf[Name] ? Name : never }[ValueName]>
  : Found;

/** One whose message shows no other values than `Need`. */
export interface Problem<Need = ValueName> extends Row {
  readonly name: string;
  /** For the compiler alone. */
  readonly needs?: Need;
}

type ProblemTable<Rows extends Record<string, Row>> = {
  readonly [Name in keyof Rows]: Problem<NeedsOf<Rows[Name]["message"]>>;
};

/** Gives each row its key as its name. */
export function problems<const Rows extends Record<string, Row>>(rows: Rows & Record<string, Row>): ProblemTable<Rows> {
  for (const name in rows) (rows[name] as { name?: string }).name = name;
  return rows as unknown as ProblemTable<Rows>;
}

/** The same, for a table whose rows have `callsForSalvage` unless they say otherwise. */
export function signsOfLoss<const Rows extends Record<string, Row>>(
  rows: Rows & Record<string, Row>,
): ProblemTable<Rows> {
  for (const name in rows) (rows[name] as { callsForSalvage?: boolean }).callsForSalvage ??= true;
  return problems<Rows>(rows);
}

/**
 * The same problem, where only our stricter rule finds it and the repair can lose nothing. e2fsck lets such a file
 * system boot, so `-p` must not halt.
 */
export function harmless<Need>(problem: Problem<Need>): Problem<Need> {
  return { ...problem, preenOk: true, preenNo: false };
}

/** As `harmless`, where the repair would lose something: `-p` declines it, and goes on. */
export function tolerated<Need>(problem: Problem<Need>): Problem<Need> {
  return { ...problem, preenOk: true, preenNo: true, noOk: true };
}
