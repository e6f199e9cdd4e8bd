import { existsSync, readSync } from "node:fs";
import { basename } from "node:path";
import { isatty } from "node:tty";
import { OperationalError } from "../../device/device.js";
import { orNothing } from "../../util/attempt.js";
import { printable } from "../../util/printable.js";
import { shellPath } from "../../util/shell-word.js";
import { chooseTarget } from "../../tools/mkfs/choose-target.js";
import { placeNamed } from "../../volume/address.js";
import { loadConfig } from "../../tools/mkfs/config.js";
import { requestFrom } from "../../tools/mkfs/flags.js";
import { formatTarget } from "../../tools/mkfs/make.js";
import type { MakeResult } from "../../tools/mkfs/options.js";
import type { Request } from "../../tools/mkfs/request.js";
import { withArchive } from "../../tools/mkfs/source/with-archive.js";
import { OccupiedError } from "../../tools/mkfs/target.js";
import { conventionalUndoFile } from "../../undo/folders.js";
import type { VolumeChoice } from "../../volume/choice.js";
import { sourceDate } from "../clock.js";
import { readCommandLine, UsageError } from "../flags.js";
import { volumeChoice } from "../image-flags.js";
import { complain, safeMessage } from "../messages.js";
import { stderr, stdout, whenReady } from "../output.js";
import { COMMAND } from "./arguments.js";

const SYSTEM_CONFIG = "/etc/mke2fs.conf";
const LONGEST_ANSWER = 80;

/** As with mke2fs, a config that is not there leaves the built-in one. */
function mkfsConfigPath(): string | undefined {
  const path = process.env.MKE2FS_CONFIG || SYSTEM_CONFIG;
  if (existsSync(path)) return path;
  if (path !== SYSTEM_CONFIG) complain(`e2mend-mkfs: warning: there is no ${path}; using the built-in config`);
  return undefined;
}

function undoFileFor(named: string | undefined, device: string, config: string | undefined): string | undefined {
  if (named !== "") return named;
  const configured = loadConfig(config).section("defaults").relation("undo_dir")?.value;
  return conventionalUndoFile("mke2fs", device, configured);
}

function standardInput(): AsyncIterable<Uint8Array> {
  if (isatty(0)) throw new UsageError("-d - reads a tar file from standard input, which is a terminal");
  return process.stdin;
}

/** A whole line rather than a key, so that stray input cannot pass for a yes. */
function readLine(): string {
  const key = Buffer.alloc(1);
  let line = "";
  const readKey = (): number => whenReady(() => readSync(0, key), 20);
  while (line.length < LONGEST_ANSWER && !line.endsWith("\n") && orNothing(readKey)) line += key.toString("latin1");
  return line.trim();
}

async function formatOrAsk(path: string, request: Request, choice: VolumeChoice): Promise<MakeResult> {
  const named = placeNamed(path);
  const isChosen = choice.partition !== undefined || choice.volume !== undefined;
  const offset = isChosen ? request.offset : (named.offset ?? request.offset);
  const { target: place, warnings } = await chooseTarget(isChosen ? named : { ...named, offset: undefined }, choice);
  for (const warning of warnings) complain(`e2mend-mkfs: warning: ${warning}`);
  try {
    return formatTarget(place, { ...request, offset });
  } catch (error) {
    if (!(error instanceof OccupiedError)) throw error;
    // The tar file has used up the input.
    if (request.source === "-") throw new OperationalError(`${error.message}; -F overwrites it`);
    stderr.write(`${safeMessage(error.finding)}. Destroy it? [y/N] `);
    const answer = readLine();
    if (!isatty(0)) stderr.write("\n");
    if (!/^y(es)?$/i.test(answer)) throw new OperationalError(`${path} is left as it is; -F overwrites it`);
    return formatTarget(place, { ...request, offset, force: true });
  }
}

function describeResult(path: string, result: MakeResult, { dryRun, undoFile }: Request): string {
  const { blockCount, blockSize, inodeCount, groupCount, journalBlocks, backupSuperblocks } = result;
  const lines = [
    `${printable(path)}: ${dryRun ? "would make" : "made"} ${blockCount} blocks of ${blockSize} bytes, with ${inodeCount} inodes`,
    `  UUID: ${result.uuid}`,
    `  Features: ${result.features.join(" ") || "none"}`,
    `  Groups: ${groupCount}`,
    journalBlocks > 0 && `  Journal: ${journalBlocks} blocks`,
    backupSuperblocks.length > 0 && `  Backup superblocks: ${backupSuperblocks.join(", ")}`,
    !dryRun && undoFile !== undefined && `  To undo: e2mend-undo ${shellPath(undoFile)} ${shellPath(path)}`,
  ];
  return `${lines.filter(Boolean).join("\n")}\n`;
}

export async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return 0;
  const asked = requestFrom(flags, `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`);
  const [path] = flags.operands;
  const config = mkfsConfigPath();
  // A link named mkfs.ext4 stands for -t ext4.
  const type = asked.type ?? /^mkfs\.(ext[234])$/.exec(basename(process.argv[1]))?.[1];
  const request = { ...asked, type, config, time: sourceDate(), undoFile: undoFileFor(flags.z.at(-1), path, config) };
  const choice = volumeChoice(COMMAND.name, words, flags);
  const places = { image: placeNamed(path).path, input: asked.source === "-" ? standardInput() : undefined };
  const result = await withArchive(request, places, (whole) => formatOrAsk(path, whole, choice));
  for (const warning of result.warnings) complain(`e2mend-mkfs: warning: ${warning}`);
  if (!flags.q) stdout.write(describeResult(path, result, request));
  return 0;
}
