import { readTextFile, splitLines } from "../config/text.js";
import type { Display } from "../tools/ffs/display.js";
import { simulate } from "../tools/ffs/run.js";
import type { SimulatorSettings } from "../tools/ffs/simulator.js";
import { printable } from "../util/printable.js";
import { runCommand } from "./command.js";
import { COMMON_FLAGS, group, parseCount, type Parsed, readCommandLine, UsageError } from "./flags.js";
import { Listing } from "./listing.js";
import { complain } from "./messages.js";

const NAME = "e2mend-ffs";
const MAX_FILE_BYTES = 1 << 20;
/** Inodes and blocks together. */
const MAX_SLOTS = 1_000_000;
const MAX_COMPLAINTS = 20;

const FLAGS = {
  ...group("The simulation:", {
    f: { type: "string", alias: "input_file", describe: "FILE: the command file" },
    n: { type: "string", alias: "num_groups", describe: "N: block groups; 10 by default" },
    d: { type: "string", alias: "datablocks_per_groups", describe: "N: data blocks in a group; 30 by default" },
    i: { type: "string", alias: "inodes_per_group", describe: "N: inodes in a group; 10 by default" },
    s: { type: "string", alias: "seed", describe: "N: accepted, but no rule is random" },
  }),
  ...group("Placement:", {
    L: {
      type: "string",
      alias: "large_file_exception",
      describe: "N: move on after N blocks in a group; 30 by default, 0: never",
    },
    I: { type: "count", alias: "spread_inodes", describe: "put a file's inode in the group with the most free inodes" },
    D: { type: "count", alias: "spread_data", describe: "start data in the group with the most free blocks" },
    A: {
      type: "string",
      alias: "allocate_faraway",
      describe: "N: score N groups at a time when picking one; 1 by default",
    },
    C: {
      type: "string",
      alias: "contig_allocation_policy",
      describe: "N: look for runs of N free blocks; 1 by default",
    },
  }),
  ...group("What is shown:", {
    c: { type: "count", alias: "compute", describe: "show the answers, not question marks" },
    T: { type: "count", alias: "show_spans", describe: "show the spans of files and directories" },
    M: { type: "count", alias: "show_symbol_map", describe: "show which file each symbol stands for" },
    B: { type: "count", alias: "show_block_addresses", describe: "show each group's addresses" },
    S: { type: "count", alias: "do_per_file_stats", describe: "show where each file's inode and blocks are" },
    v: { type: "count", alias: "show_file_ops", describe: "show whether each command succeeded" },
  }),
  ...COMMON_FLAGS,
} as const;

const COMMAND = {
  name: NAME,
  usage: "Usage: $0 -f FILE [options]",
  flags: FLAGS,
  examples: [["$0 -f commands -c -M", "show where each file is placed"]],
  epilogue: "The file has one command a line: dir PATH, file PATH BLOCKS, delete PATH or dump.",
} as const;

function simulatorSettingsOf(flags: Parsed<typeof FLAGS>): SimulatorSettings {
  const count = (letter: "n" | "d" | "i" | "L" | "A" | "C" | "s", usual: number, least = 1): number =>
    parseCount(flags[letter].at(-1) ?? String(usual), `-${letter}`, least);
  count("s", 0, 0);
  const groups = count("n", 10);
  const inodesPerGroup = count("i", 10);
  const blocksPerGroup = count("d", 30);
  if (groups * (inodesPerGroup + blocksPerGroup) > MAX_SLOTS)
    throw new UsageError(`-n, -i and -d may make at most ${MAX_SLOTS} inodes and blocks in all`);
  return {
    groups,
    inodesPerGroup,
    blocksPerGroup,
    largeFileLimit: count("L", 30, 0),
    groupsAtATime: count("A", 1),
    contiguous: count("C", 1),
    spreadInodes: flags.I > 0,
    spreadData: flags.D > 0,
  };
}

function displayOf({ c, M, T, B, S, v }: Parsed<typeof FLAGS>): Display {
  return { answers: c > 0, symbols: M > 0, spans: T > 0, addresses: B > 0, fileDetails: S > 0, operations: v > 0 };
}

async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return 0;
  const path = flags.f.at(-1);
  if (path === undefined || flags.operands.length > 0) throw new UsageError("name one command file, with -f");
  const settings = simulatorSettingsOf(flags);
  const listing = new Listing();
  let complaints = 0;
  const succeeded = simulate(splitLines(readTextFile(path, MAX_FILE_BYTES)), settings, displayOf(flags), {
    print: listing.print,
    complain(line, cause) {
      listing.flush();
      if (++complaints <= MAX_COMPLAINTS) complain(`${NAME}: ${printable(path)}, line ${line}: ${cause}`);
    },
  });
  listing.flush();
  if (complaints > MAX_COMPLAINTS) complain(`${NAME}: and ${complaints - MAX_COMPLAINTS} more bad line(s)`);
  return succeeded ? 0 : 1;
}

runCommand(NAME, main, { usage: 2, failure: 1 });
