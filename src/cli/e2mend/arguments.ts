/** The command line of e2mend. */
import { MAX_BLOCK_SIZE, MIN_BLOCK_SIZE } from "../../format/superblock.js";
import { printable } from "../../format/printable.js";
import type { Mode } from "../../policy/policy.js";
import { type Flags, parseCount, type Parsed, UsageError } from "../flags.js";

export const USAGE = "Usage: e2mend [options] DEVICE\n\nChecks and repairs an ext2, ext3 or ext4 file system.";
export const EPILOGUE =
  "Exit code, summed: 1 errors corrected, 2 reboot, 4 errors left, 8 operational error, 16 usage, 32 cancelled.";

export const FLAGS = {
  p: { help: "repair what is safe without asking, and stop at anything else" },
  a: { help: "the same as -p" },
  y: { help: "answer yes to every question" },
  n: { help: "open read-only, and answer no to every question" },
  f: { help: "check even if the file system is marked clean" },
  D: { help: "rebuild every directory" },
  b: { value: "BLOCK", help: "use the backup superblock in this block" },
  B: { value: "SIZE", help: "look for a superblock with this block size only" },
  j: { value: "PATH", help: "the external journal" },
  E: { value: "OPTIONS", help: "extended options, separated by commas" },
  z: { value: "FILE", help: "save what is overwritten in this undo file" },
  threads: { value: "N", help: "how many threads check inodes and directories" },
  V: { help: "print the version" },
  help: { help: "print this help" },
} as const satisfies Flags;

export type Arguments = Parsed<typeof FLAGS>;

const SWITCHES = [
  "journal_only",
  "fragcheck",
  "optimize_extents",
  "no_optimize_extents",
  "bmap2extent",
  "fixes_only",
  "check_encoding",
  "unshare_blocks",
] as const;
const VALUED = ["ea_ver", "problem_log"] as const;

export type Extended = Partial<Record<(typeof SWITCHES)[number], boolean> & Record<(typeof VALUED)[number], string>>;

export function parseExtended(lists: readonly string[]): Extended {
  const extended: Extended = {};
  for (const option of lists.flatMap((list) => list.split(",")).filter(Boolean)) {
    const [name, value] = [option.replace(/=.*/s, ""), /=(.*)/s.exec(option)?.[1]];
    const valued = VALUED.find((known) => known === name);
    const flag = SWITCHES.find((known) => known === name);
    if (valued && value) extended[valued] = value;
    else if (flag && value === undefined) extended[flag] = true;
    else if (valued || flag) throw new UsageError(`-E ${name} ${valued ? "needs a" : "takes no"} value`);
    else
      throw new UsageError(
        `there is no extended option '${printable(name)}'; there are ${[...SWITCHES, ...VALUED].join(", ")}`,
      );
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

export function blockSizeOf({ B }: Arguments): number | undefined {
  const size = B.length === 0 ? undefined : parseCount(B[B.length - 1], "-B", MIN_BLOCK_SIZE, MAX_BLOCK_SIZE);
  if (size !== undefined && !Number.isInteger(Math.log2(size))) throw new UsageError("-B must be a power of two");
  return size;
}
