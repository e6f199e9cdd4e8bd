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

/** The numbers that a problem may have besides its inode, block and group. Add a name when none of these fits. */
export type NumberName =
  // What the disk says, what the passes have counted, and what follows from other fields.
  | "recorded"
  | "counted"
  | "expected"
  // What a field holds, where the problem itself says which field.
  | "value"
  // A size and an offset are in bytes, and a length is in blocks.
  | "size"
  | "offset"
  | "length"
  | "count"
  // The end of a range that starts at `block` or `inode`.
  | "lastBlock"
  | "lastInode"
  // A block's number within its file.
  | "fileBlock"
  | "newBlock"
  | "valueInode"
  | "depth"
  | "maxDepth"
  | "level"
  | "hash"
  | "time"
  | "sequence"
  | "fileType"
  | "quotaType"
  | "sharers"
  | "deviceBlocks"
  | "deviceNumber"
  | "descriptorBlocks"
  | "firstMetaGroup";

/** One of the fields in which e2fsck carries a problem's numbers, whatever they mean. */
export type Slot = "inode" | "otherInode" | "block" | "otherBlock" | "position" | "group" | "number" | "otherNumber";

export interface Row extends Flags {
  /** e2fsck's code for the same problem. */
  readonly code: number;
  /** Missing where there is no question. */
  readonly action?: Action;
  /**
   * What is wrong. `{counted}` shows the number of that name; `:hex`, `:time` or `:quota` after the name says how.
   * The other values have the % escapes of docs/configuration.md.
   */
  readonly message: string;
  /** Where e2fsck has each named number. The problem log, the report's `numbers` and a config's escapes go by that. */
  readonly slots?: Readonly<Partial<Record<NumberName, Slot>>>;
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

/** For each value that is no named number, the letters of the escapes that show it. */
interface EscapesOf {
  inode: "i" | "p" | "Q" | "f" | "e";
  file: "I";
  entry: "D" | "e";
  otherInode: "j" | "J" | "P";
  directory: "d" | "q" | "F";
  block: "b";
  position: "B" | "r";
  group: "g";
  text: "s";
  error: "m";
  checksums: "x" | "y";
}

export type ValueName = keyof EscapesOf | NumberName;

type EscapedValues<Message, Found = never> = Message extends `${string}%${infer Letter}${infer Rest}`
  ? EscapedValues<
      Rest,
      Found | { [Name in keyof EscapesOf]: Letter extends EscapesOf[Name] ? Name : never }[keyof EscapesOf]
    >
  : Found;

type NamedNumbers<Message, Found = never> = Message extends `${string}{${infer Inside}}${infer Rest}`
  ? NamedNumbers<Rest, Found | (Inside extends `${infer Name}:${string}` ? Name : Inside)>
  : Found;

/** The values that a message shows. */
type NeedsOf<Message> = EscapedValues<Message> | NamedNumbers<Message>;

/** One whose message shows no other values than `Need`. */
export interface Problem<Need = ValueName> extends Row {
  readonly name: string;
  /** The message is a config's `description`, whose escapes stand for e2fsck's slots. */
  readonly isDescribed?: boolean;
  /** The line of a config that has set `forceNo`, as `file:line`. */
  readonly forceNoAt?: string;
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
