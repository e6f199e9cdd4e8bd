/** The command line of e2mend. */
import { printable } from "../../format/printable.js";
import { MAX_BLOCK_SIZE, MIN_BLOCK_SIZE } from "../../format/superblock.js";
import { shellWord } from "../../format/shell-word.js";
import { parseSize } from "../../format/size.js";
import type { Selection } from "../../library/check-image.js";
import type { Mode } from "../../policy/policy.js";
import { type Flags, parseCount, type Parsed, UsageError } from "../flags.js";

export const USAGE = `Usage: e2mend [options] DEVICE...
       e2mend --explain CODE|NAME
       e2mend --list-problems
       e2mend --check-config [FILE]

Checks and repairs an ext2, ext3 or ext4 file system.
DEVICE is a block device, an image file, FILE?offset=BYTES, LABEL=name or UUID=uuid.`;
export const EPILOGUE =
  "Exit code, summed: 1 errors corrected, 2 reboot, 4 errors left, 8 operational error, 16 usage, 32 cancelled.";

export const FLAGS = {
  p: { help: "repair what is safe without asking, and stop at anything else" },
  a: { help: "the same as -p" },
  y: { help: "answer yes to every question" },
  n: { help: "open read-only, and answer no to every question" },
  f: { help: "check even if the file system is marked clean" },
  "dry-run": { help: "show what the repair would do, and write nothing" },
  z: { value: "FILE", help: "save what is overwritten in this undo file; 'none' for no undo file" },
  D: { help: "rebuild every directory" },
  b: { value: "BLOCK", help: "use the backup superblock in this block" },
  B: { value: "SIZE", help: "look for a superblock with this block size only" },
  j: { value: "PATH", help: "the external journal" },
  c: { help: "search for bad blocks by reading; twice, by writing too" },
  k: { help: "with -c, keep the blocks that are listed as bad already" },
  l: { value: "FILE", help: "add these blocks to the bad block list" },
  L: { value: "FILE", help: "make these blocks the bad block list" },
  E: { value: "OPTIONS", help: "extended options, separated by commas" },
  C: { value: "FD", help: "write progress to this descriptor; 0 draws a bar; negative waits for SIGUSR1" },
  N: { value: "NAME", help: "what to call the file system in the output" },
  v: { help: "end a full check with statistics" },
  t: { help: "tell the time and memory used; twice, for each pass" },
  d: { help: "write debugging records to standard error" },
  "log-json": { value: "FILE", help: "write every finding to this file, as one JSON record a line" },
  F: { help: "flush the device's buffers first" },
  r: { help: "accepted for old scripts; does nothing" },
  s: { help: "refused: file systems are no longer byte-swapped" },
  S: { help: "refused, like -s" },
  threads: { value: "N", help: "how many threads check inodes and directories" },
  partition: { value: "N|all", help: "check this partition of a whole disk, or each of its ext partitions" },
  "max-unpacked": { value: "SIZE", help: "the most that a gzip or Android sparse image may unpack to; 64G by default" },
  jobs: { value: "N", help: "how many of several devices are checked at once" },
  json: { help: "print the report as JSON, a line for each file system; the text goes to standard error" },
  junit: { value: "FILE", help: "write the report to this file as JUnit XML" },
  html: { value: "FILE", help: "write the report to this file as a web page, with a map" },
  explain: { value: "CODE|NAME", help: "tell what a problem means, what a yes does, and its policy" },
  "list-problems": { help: "list every problem, with its code and name" },
  "check-config": { help: "report the mistakes in a config file, and what it changes" },
  V: { help: "print the version" },
  version: { help: "the same as -V" },
  help: { help: "print this help" },
} as const satisfies Flags;

export type Arguments = Parsed<typeof FLAGS>;

export const EXTENDED_SWITCHES = [
  "journal_only",
  "fragcheck",
  "discard",
  "optimize_extents",
  "inode_count_fullmap",
  "bmap2extent",
  "fixes_only",
  "check_encoding",
  "unshare_blocks",
] as const;
export const EXTENDED_OPPOSITES = {
  nodiscard: "discard",
  no_optimize_extents: "optimize_extents",
  no_inode_count_fullmap: "inode_count_fullmap",
} as const;
export const EXTENDED_VALUES = ["ea_ver", "readahead_kb", "log_filename", "problem_log"] as const;

export type Extended = Partial<
  Record<(typeof EXTENDED_SWITCHES)[number], boolean> & Record<(typeof EXTENDED_VALUES)[number], string>
>;

/** Of an option and its opposite, the later wins. */
export function parseExtended(lists: readonly string[]): Extended {
  const extended: Extended = {};
  for (const option of lists.flatMap((list) => list.split(",")).filter(Boolean)) {
    const [name, value] = [option.replace(/=.*/s, ""), /=(.*)/s.exec(option)?.[1]];
    const opposite = Object.entries(EXTENDED_OPPOSITES).find(([known]) => known === name)?.[1];
    const valued = EXTENDED_VALUES.find((known) => known === name);
    const flag = opposite ?? EXTENDED_SWITCHES.find((known) => known === name);
    if (valued && value) extended[valued] = value;
    else if (flag && value === undefined) extended[flag] = opposite === undefined;
    else if (valued || flag) throw new UsageError(`-E ${name} ${valued ? "needs a" : "takes no"} value`);
    else {
      const known = [...EXTENDED_SWITCHES, ...Object.keys(EXTENDED_OPPOSITES), ...EXTENDED_VALUES];
      throw new UsageError(`there is no extended option '${printable(name)}'; there are ${known.join(", ")}`);
    }
  }
  return extended;
}

export function modeOf({ p, a, y, n }: Arguments): Mode {
  const modes = (
    [
      ["preen", p + a],
      ["yes", y],
      ["no", n],
    ] as const
  ).filter(([, count]) => count > 0);
  if (modes.length > 1) throw new UsageError("only one of -p, -y and -n may be given");
  return modes.at(0)?.[0] ?? "ask";
}

/** Whether no flag answers the questions. */
export function asks({ p, a, y, n }: Arguments): boolean {
  return p + a + y + n === 0;
}

export function blockSizeOf({ B }: Arguments): number | undefined {
  const size = B.length === 0 ? undefined : parseCount(B[B.length - 1], "-B", MIN_BLOCK_SIZE, MAX_BLOCK_SIZE);
  if (size !== undefined && !Number.isInteger(Math.log2(size))) throw new UsageError("-B must be a power of two");
  return size;
}

export function changesBadBlocks({ c, l, L }: Arguments): boolean {
  return c + l.length + L.length > 0;
}

export function wantsReports({ json, junit, html }: Arguments): boolean {
  return json + junit.length + html.length > 0;
}

/** Whether the command line may lead to more than one file system. */
export function namesSeveral({ operands, partition }: Arguments): boolean {
  return operands.length > 1 || partition.at(-1) === "all";
}

/** One file would be overwritten by each file system in turn, and one block number is wrong for all but one. */
function refuseSharing(flags: Arguments, extended: Extended): void {
  const given = {
    "-z": flags.z.some((path) => path !== "none"),
    "-b": flags.b.length > 0,
    "-j": flags.j.length > 0,
    "-l": flags.l.length > 0,
    "-L": flags.L.length > 0,
    "-N": flags.N.length > 0,
    "-E problem_log": extended.problem_log !== undefined && !extended.problem_log.includes("%N"),
    "-E log_filename": extended.log_filename !== undefined && !extended.log_filename.includes("%N"),
  };
  const flag = Object.entries(given).find(([, isGiven]) => isGiven)?.[0];
  if (flag)
    throw new UsageError(`${flag} belongs to one file system, so it rules out several devices and --partition all`);
}

export function selectionOf(flags: Arguments): Pick<Selection, "partition" | "maxUnpackedBytes"> {
  const [partition, limit] = [flags.partition.at(-1), flags["max-unpacked"].at(-1)];
  if (partition !== undefined && !/^(all|0*[1-9]\d{0,8})$/.test(partition))
    throw new UsageError(`--partition must be a number from 1 on, or 'all', not '${printable(partition)}'`);
  const maxUnpackedBytes = limit === undefined ? undefined : parseSize(limit);
  if (limit !== undefined && !maxUnpackedBytes)
    throw new UsageError(`--max-unpacked must be a size such as 500M or 2T, not '${printable(limit)}'`);
  return {
    partition: partition === undefined || partition === "all" ? partition : Number(partition),
    maxUnpackedBytes,
  };
}

export function refuseConflicts(flags: Arguments, extended: Extended): void {
  if (namesSeveral(flags)) refuseSharing(flags, extended);
  if (flags.json && flags.C.some((word) => Math.abs(Number(word)) === 1))
    throw new UsageError("--json takes standard output, which rules out -C 1");
  const lists = flags.l.length + flags.L.length;
  if (flags.s || flags.S)
    throw new UsageError("-s and -S are not supported: a file system has the same byte order on every machine");
  if (flags.n && flags.D) throw new UsageError("-D rewrites directories, which -n forbids");
  if (flags.n && changesBadBlocks(flags))
    throw new UsageError("-c, -l and -L change the bad block list, which -n forbids");
  if (lists + Math.min(flags.c, 1) > 1) throw new UsageError("only one of -c, -l and -L may be given");
  if (extended.journal_only && changesBadBlocks(flags)) throw new UsageError("-E journal_only rules out -c, -l and -L");
  if (extended.fixes_only && (flags.D || extended.bmap2extent))
    throw new UsageError("-E fixes_only rules out -D and -E bmap2extent");
}

/** The options that a printed command must repeat, if it is to find the same file system and journal. */
export function locatingOptions(flags: Arguments): string[] {
  const last = (name: "b" | "B" | "j" | "max-unpacked", flag: string): string[] =>
    flags[name].slice(-1).map((value) => `${flag} ${shellWord(value)}`);
  return [...last("b", "-b"), ...last("B", "-B"), ...last("j", "-j"), ...last("max-unpacked", "--max-unpacked")];
}
