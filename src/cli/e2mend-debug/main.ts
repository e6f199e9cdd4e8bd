/** The command line of e2mend-debug, and the three ways to give it commands. */
import { readFileSync } from "node:fs";
import { isatty } from "node:tty";
import { open } from "../../tools/debug/commands/open.js";
import { runLine, runSession } from "../../tools/debug/interpreter.js";
import { onHost } from "../../tools/debug/local-files.js";
import { linesOf } from "../../tools/debug/script-lines.js";
import { Session } from "../../tools/debug/session.js";
import { bytesOfText, withoutControls } from "../../tools/debug/text.js";
import type { VolumeChoice } from "../../volume/choice.js";
import { COMMON_FLAGS, group, type Parsed, readCommandLine, refuseDeclaredConflicts, UsageError } from "../flags.js";
import { IMAGE_FLAGS, MIRROR_FLAG, volumeChoice } from "../image-flags.js";
import { createHost, type Input } from "./host.js";
import { PipedInput, TerminalInput } from "./input.js";

/** Scripts that drive debugfs wait for its prompt, and filter out its echo. */
const PROMPT = "debugfs:  ";
const ECHO = "debugfs: ";

const OPEN_FLAGS = group("Opening DEVICE:", {
  w: { type: "count", describe: "open for writing" },
  n: { type: "count", describe: "do not verify checksums" },
  c: { type: "count", describe: "catastrophic mode: read-only, and without the bitmaps" },
  i: { type: "count", describe: "DEVICE is a file that e2image made" },
  d: { type: "string", describe: "DEVICE: with -i, read file data and directories from here" },
  b: { type: "string", describe: "SIZE: the block size" },
  s: { type: "string", describe: "BLOCK: use the superblock in this block; needs -b" },
  D: { type: "count", describe: "use direct I/O" },
  z: { type: "string", describe: "FILE: save what is overwritten in this undo file" },
});

const FLAGS = {
  ...OPEN_FLAGS,
  ...IMAGE_FLAGS,
  ...group("Whole disks and packed images:", MIRROR_FLAG),
  ...group("Commands:", {
    R: { type: "string", conflicts: ["f"], describe: "COMMAND: run this command and exit" },
    f: { type: "string", describe: "FILE: run the commands in this file, or with - on standard input" },
  }),
  ...COMMON_FLAGS,
} as const;

const COMMAND = {
  name: "e2mend-debug",
  usage: "Usage: $0 [options] [DEVICE]\n\nLooks into an ext2, ext3 or ext4 file system, and changes it.",
  flags: FLAGS,
  examples: [
    ["$0 -R 'ls -l /' disk.img", "list the root directory"],
    ["$0 -w -f script disk.img", "change the image as a script says"],
  ],
  epilogue: "The command 'help' lists the commands. The exit code is 1 if any command of a script fails.",
} as const;

type DebugArguments = Parsed<typeof FLAGS>;

function openDevice(session: Session, given: DebugArguments, choice: VolumeChoice): Promise<void> {
  const flags = new Map<string, string>();
  for (const letter of Object.keys(OPEN_FLAGS) as (keyof typeof OPEN_FLAGS)[]) {
    const value = given[letter];
    const text = typeof value === "number" ? (value > 0 ? "" : undefined) : value.at(-1);
    if (text !== undefined) flags.set(letter, text);
  }
  return open(session, { operands: given.operands, flags }, choice);
}

async function runScript(
  session: Session,
  next: () => Promise<string | undefined> | string | undefined,
): Promise<void> {
  while (!session.hasQuit) {
    const line = await next();
    if (line === undefined) return;
    const shown = session.host.isTerminal ? withoutControls(bytesOfText(line)) : line;
    session.print(line.startsWith("#") ? shown : ECHO + shown);
    await runLine(session, line);
  }
}

/** At a terminal each command is saved at once, since the session may never be closed. */
async function runPrompt(session: Session, input: Input): Promise<void> {
  while (!session.hasQuit) {
    const line = await input.readCommand(PROMPT, session);
    if (line === undefined) return;
    await runLine(session, line);
    if (input instanceof TerminalInput) session.attempt("saving", () => session.opened?.save());
  }
}

function scriptLines(path: string): () => string | undefined {
  const lines = linesOf(onHost("read", path, (bytes) => readFileSync(bytes))).values();
  return () => lines.next().value;
}

export async function main(words: string[]): Promise<number> {
  const given = await readCommandLine(words, COMMAND);
  if (!given) return 0;
  if (given.operands.length > 1) throw new UsageError("name only one device");
  await refuseDeclaredConflicts(given, FLAGS);
  if (given.operands.length === 0 && given.partition.length > 0) throw new UsageError("--partition needs a device");
  const choice = volumeChoice(COMMAND.name, words, given);
  const script = given.f.at(-1);
  const next = script === undefined || script === "-" ? undefined : scriptLines(script);
  const isInteractive = isatty(0) && given.R.length + given.f.length === 0;
  const input = isInteractive ? new TerminalInput() : new PipedInput();
  const session = new Session(createHost(input), process.cwd());
  await runSession(session, async () => {
    if (given.operands.length > 0) await openDevice(session, given, choice);
    if (script !== undefined) await runScript(session, next ?? (() => input.read("")));
    else if (given.R.length === 0) await runPrompt(session, input);
    else for (const line of given.R) await runLine(session, line);
  });
  return session.hasFailed && !isInteractive ? 1 : 0;
}
