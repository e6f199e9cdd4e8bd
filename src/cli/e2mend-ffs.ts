import { readTextFile, splitLines } from "../config/text.js";
import type { Display } from "../ffs/display.js";
import { simulate } from "../ffs/run.js";
import type { Settings } from "../ffs/simulator.js";
import { printable } from "../format/printable.js";
import { VERSION } from "../version.js";
import { runCommand } from "./command.js";
import { formatHelp, parseCount, type Parsed, parseFlags, UsageError } from "./flags.js";
import { Listing } from "./listing.js";
import { complain } from "./messages.js";
import { stdout } from "./output.js";

const NAME = "e2mend-ffs";
const MAX_FILE_BYTES = 1 << 20;
/** Inodes and blocks together. */
const MAX_SLOTS = 1_000_000;
const MAX_COMPLAINTS = 20;

const FLAGS = {
  f: { long: "input_file", value: "FILE", help: "the command file" },
  c: { long: "compute", help: "show the answers, not question marks" },
  n: { long: "num_groups", value: "N", help: "block groups; 10 by default" },
  d: { long: "datablocks_per_groups", value: "N", help: "data blocks in a group; 30 by default" },
  i: { long: "inodes_per_group", value: "N", help: "inodes in a group; 10 by default" },
  L: { long: "large_file_exception", value: "N", help: "move on after N blocks in a group; 30 by default, 0: never" },
  I: { long: "spread_inodes", help: "put a file's inode in the group with the most free inodes" },
  D: { long: "spread_data", help: "start data in the group with the most free blocks" },
  A: { long: "allocate_faraway", value: "N", help: "score N groups at a time when picking one; 1 by default" },
  C: { long: "contig_allocation_policy", value: "N", help: "look for runs of N free blocks; 1 by default" },
  T: { long: "show_spans", help: "show the spans of files and directories" },
  M: { long: "show_symbol_map", help: "show which file each symbol stands for" },
  B: { long: "show_block_addresses", help: "show each group's addresses" },
  S: { long: "do_per_file_stats", help: "show where each file's inode and blocks are" },
  v: { long: "show_file_ops", help: "show whether each command succeeded" },
  s: { long: "seed", value: "N", help: "accepted, but no rule is random" },
  h: { long: "help", help: "show this help" },
  V: { long: "version", help: "show the version" },
} as const;

const EPILOGUE = "The file has one command a line: dir PATH, file PATH BLOCKS, delete PATH or dump.";

/** Each flag has a long name too, and is parsed under its letter. */
function shorten(word: string): string {
  const letter = Object.entries(FLAGS).find(([, { long }]) => word.split("=")[0] === `--${long}`)?.[0];
  return letter === undefined ? word : word.replace(/^[^=]+/, `--${letter}`);
}

function help(): Promise<string> {
  const flags = Object.entries(FLAGS).map(
    ([letter, flag]) => [letter, { ...flag, help: `${flag.help} (--${flag.long})` }] as const,
  );
  return formatHelp(`Usage: ${NAME} -f FILE [options]`, Object.fromEntries(flags), EPILOGUE);
}

function settingsOf(flags: Parsed<typeof FLAGS>): Settings {
  const count = (letter: "n" | "d" | "i" | "L" | "A" | "C" | "s", usual: number, least = 1): number =>
    parseCount(flags[letter].at(-1) ?? String(usual), `-${letter}`, least);
  count("s", 0, 0);
  const [groups, inodesPerGroup, blocksPerGroup] = [count("n", 10), count("i", 10), count("d", 30)];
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
  const flags = parseFlags(words.map(shorten), FLAGS);
  if (flags.h || flags.V) {
    stdout.write(flags.h ? await help() : `${NAME} ${VERSION}\n`);
    return 0;
  }
  const path = flags.f.at(-1);
  if (path === undefined || flags.operands.length > 0) throw new UsageError("name one command file, with -f");
  const settings = settingsOf(flags);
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
