/** The command line of e2mend. */
import { printable } from "../../util/printable.js";
import { shellWord } from "../../util/shell-word.js";
import { MAX_BLOCK_SIZE, MIN_BLOCK_SIZE } from "../../format/superblock/superblock.js";
import type { CheckRequest } from "../../job/request.js";
import type { Mode } from "../../policy/policy.js";
import { IMAGE_FORMATS } from "../../volume/virtual/containers.js";
import { COMMON_FLAGS, group, parseCount, type Parsed, refuseDeclaredConflicts, UsageError } from "../flags.js";
import { CHOICE_FLAGS, MIRROR_FLAG, UNPACKING_FLAG, unpackingLimit } from "../image-flags.js";
import { printVersion } from "./version.js";

const MAX_JOBS = 256;

/** Starts the command line of a process that checks one of another's images. */
export const HELPER_FLAG = "--check-image-number";

export const FLAGS = {
  ...group("Who answers:", {
    p: {
      type: "count",
      conflicts: ["y", "n"],
      describe: "repair what is safe without asking, and stop at anything else",
    },
    a: { type: "count", conflicts: ["y", "n"], describe: "the same as -p" },
    y: { type: "count", conflicts: ["n"], describe: "answer yes to every question" },
    n: { type: "count", conflicts: ["D", "c", "l", "L"], describe: "open read-only, and answer no to every question" },
  }),
  ...group("What is done:", {
    f: { type: "count", describe: "check even if the file system is marked clean" },
    strict: { type: "count", describe: "for CI: as -f, and exit with 4 if anything at all is left to repair" },
    "dry-run": { type: "count", describe: "show what the repair would do, and write nothing" },
    z: { type: "string", describe: "FILE: save what is overwritten in this undo file; 'none' for no undo file" },
    "no-salvage": {
      type: "count",
      describe: "repair as e2fsck does: restore nothing from the journal or other evidence",
    },
    "older-copy": {
      type: "string",
      conflicts: ["no-salvage"],
      describe: "FILE: an older image of this file system, from which what is destroyed may be restored",
    },
    unformat: {
      type: "count",
      conflicts: ["p", "a", "b", "no-salvage"],
      describe: "bring back the file system that was formatted over, and give up the present one",
    },
    D: { type: "count", describe: "rebuild every directory" },
    E: { type: "string", describe: "OPTIONS: extended options, separated by commas" },
    config: { type: "string", describe: "FILE: read this config, instead of $E2FSCK_CONFIG or /etc/e2fsck.conf" },
    F: { type: "count", describe: "flush the device's buffers first" },
  }),
  ...group("Where the file system is:", {
    b: { type: "string", describe: "BLOCK: use the backup superblock in this block" },
    B: { type: "string", describe: "SIZE: look for a superblock with this block size only" },
    j: { type: "string", describe: "PATH: the external journal" },
    partition: {
      type: "string",
      describe: "N|all: check this partition of a whole disk, or every ext file system on it",
    },
    volume: CHOICE_FLAGS.volume,
    ...MIRROR_FLAG,
    ...UNPACKING_FLAG,
  }),
  ...group("Bad blocks:", {
    unreadable: {
      type: "string",
      describe: "MAPFILE: GNU ddrescue's map of this copy; what was not read counts as destroyed",
    },
    c: { type: "count", conflicts: ["l", "L"], describe: "search for bad blocks by reading; twice, by writing too" },
    k: { type: "count", describe: "with -c, keep the blocks that are listed as bad already" },
    l: { type: "string", conflicts: ["L"], describe: "FILE: add these blocks to the bad block list" },
    L: { type: "string", describe: "FILE: make these blocks the bad block list" },
  }),
  ...group("Output:", {
    C: { type: "string", describe: "FD: write progress to this descriptor; 0 draws a bar; negative waits for SIGUSR1" },
    N: { type: "string", describe: "NAME: what to call the file system in the output" },
    v: { type: "count", describe: "end a full check with statistics" },
    t: { type: "count", describe: "tell the time and memory used; twice, for each pass" },
    d: { type: "count", describe: "write debugging records to standard error" },
    "log-json": { type: "string", describe: "FILE: write every finding to this file, as one JSON record a line" },
    json: {
      type: "count",
      describe: "print the report as JSON, a line for each file system; the text goes to standard error",
    },
    junit: { type: "string", describe: "FILE: write the report to this file as JUnit XML" },
    html: { type: "string", describe: "FILE: write the report to this file as a web page, with a map" },
  }),
  ...group("Speed:", {
    threads: { type: "string", describe: "N: how many threads check inodes and directories" },
    jobs: { type: "string", describe: "N: how many of several devices are checked at once" },
  }),
  ...group("Instead of a check:", {
    list: {
      type: "count",
      describe: "show the partitions, mirrors and logical volumes of a disk, and what each holds",
    },
    search: { type: "count", describe: "read a whole disk, and show the file systems on it, with or without a table" },
    explain: { type: "string", describe: "CODE|NAME: tell what a problem means, what a yes does, and its policy" },
    "list-problems": { type: "count", describe: "list every problem, with its code and name" },
    "check-config": { type: "count", describe: "report the mistakes in a config file, and what it changes" },
  }),
  ...group("For old scripts:", {
    r: { type: "count", describe: "accepted for old scripts; does nothing" },
    s: { type: "count", describe: "refused: file systems are no longer byte-swapped" },
    S: { type: "count", describe: "refused, like -s" },
  }),
  ...COMMON_FLAGS,
} as const;

export const COMMAND = {
  name: "e2mend",
  usage: `Usage: $0 [options] DEVICE...
       $0 --list DEVICE...
       $0 --search DEVICE...
       $0 --explain CODE|NAME
       $0 --list-problems
       $0 --check-config [FILE]

Checks and repairs an ext2, ext3 or ext4 file system.
DEVICE is a block device, an image, a virtual disk, LABEL=name or UUID=uuid.
A name may end in ?offset=BYTES, ?format=NAME or ?backing=FOLDER.
The formats are ${IMAGE_FORMATS.join(", ")}.`,
  flags: FLAGS,
  examples: [
    ["$0 -fn disk.img", "look, and change nothing"],
    ["$0 -fy --dry-run disk.img", "preview a repair"],
    ["$0 -fy -z disk.undo disk.img", "repair, so that e2mend-undo can take it back"],
    ["$0 -n --strict --partition all disk.img", "fail a build for any fault"],
    ["$0 -p /dev/sdb1", "repair what is safe, as at boot"],
  ],
  epilogue:
    "Exit code, summed: 1 errors corrected, 2 reboot, 4 errors left, 8 operational error, 16 usage, 32 cancelled.",
  printVersion,
} as const;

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
    const name = option.replace(/=.*/s, "");
    const value = /=(.*)/s.exec(option)?.[1];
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
  if (n) return "no";
  if (y) return "yes";
  return p + a > 0 ? "preen" : "ask";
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
    "--unformat": flags.unformat > 0,
    "--older-copy": flags["older-copy"].length > 0,
    "-j": flags.j.length > 0,
    "-l": flags.l.length > 0,
    "-L": flags.L.length > 0,
    "-N": flags.N.length > 0,
    "--unreadable": flags.unreadable.length > 0 && flags.operands.length > 1,
    "-E problem_log": extended.problem_log !== undefined && !extended.problem_log.includes("%N"),
    "-E log_filename": extended.log_filename !== undefined && !extended.log_filename.includes("%N"),
  };
  const flag = Object.entries(given).find(([, isGiven]) => isGiven)?.[0];
  if (flag)
    throw new UsageError(`${flag} belongs to one file system, so it rules out several devices and --partition all`);
}

export function selectionOf(
  flags: Arguments,
): Pick<CheckRequest, "partition" | "volume" | "splitMirror" | "maxUnpackedBytes"> {
  const partition = flags.partition.at(-1);
  if (partition !== undefined && !/^(all|0*[1-9]\d{0,8})$/.test(partition))
    throw new UsageError(`--partition must be a number from 1 on, or 'all', not '${printable(partition)}'`);
  return {
    partition: partition === undefined || partition === "all" ? partition : Number(partition),
    volume: flags.volume.at(-1),
    splitMirror: flags["split-mirror"] > 0,
    maxUnpackedBytes: unpackingLimit(flags["max-unpacked"].at(-1)),
  };
}

export async function refuseConflicts(flags: Arguments): Promise<void> {
  const extended = parseExtended(flags.E);
  if (namesSeveral(flags)) refuseSharing(flags, extended);
  if (flags.json && flags.C.some((word) => Math.abs(Number(word)) === 1))
    throw new UsageError("--json takes standard output, which rules out -C 1");
  if (flags.s || flags.S)
    throw new UsageError("-s and -S are not supported: a file system has the same byte order on every machine");
  await refuseDeclaredConflicts(flags, FLAGS);
  if (flags["older-copy"].includes("")) throw new UsageError("--older-copy needs the name of a file");
  if (flags.l.length + flags.L.length > 1) throw new UsageError("only one list of bad blocks may be given");
  if (extended.journal_only && changesBadBlocks(flags)) throw new UsageError("-E journal_only rules out -c, -l and -L");
  if (extended.fixes_only && (flags.D || extended.bmap2extent))
    throw new UsageError("-E fixes_only rules out -D and -E bmap2extent");
}

/** The options that a printed command must repeat, if it is to find the same file system, journal and config. */
export function locatingOptions(flags: Arguments): string[] {
  const last = (
    name: "b" | "B" | "j" | "max-unpacked" | "unreadable" | "older-copy" | "config",
    flag: string,
  ): string[] => flags[name].slice(-1).map((value) => `${flag} ${shellWord(value)}`);
  return [
    ...last("b", "-b"),
    ...last("B", "-B"),
    ...last("j", "-j"),
    ...last("max-unpacked", "--max-unpacked"),
    ...last("unreadable", "--unreadable"),
    ...last("older-copy", "--older-copy"),
    ...last("config", "--config"),
    ...(flags["split-mirror"] ? ["--split-mirror"] : []),
  ];
}

/** `--jobs` */
export function jobsOf({ jobs }: Arguments): number | undefined {
  return jobs.map((word) => parseCount(word, "--jobs", 1, MAX_JOBS)).at(-1);
}
