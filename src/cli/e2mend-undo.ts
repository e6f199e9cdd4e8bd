import { withFile } from "../device/peek.js";
import { printable } from "../util/printable.js";
import { placeNamed } from "../volume/address.js";
import { conventionalUndoFile } from "../undo/folders.js";
import { formatUndoHeader } from "../undo/header-text.js";
import { readUndoHeader } from "../undo/reader.js";
import { undoRepair } from "../undo/take-back.js";
import { runCommand } from "./command.js";
import { COMMON_FLAGS, group, parseCount, readCommandLine, UsageError } from "./flags.js";
import { CHOICE_FLAGS, volumeChoice } from "./image-flags.js";
import { complain } from "./messages.js";
import { stdout } from "./output.js";

const FLAGS = {
  ...group("Restoring:", {
    f: { type: "count", describe: "restore even if the device is not as the undo file's run left it" },
    n: { type: "count", describe: "check the undo file and the device, and write nothing" },
    o: { type: "string", describe: "OFFSET: where the file system starts in the device, in bytes" },
    v: { type: "count", describe: "list what is restored" },
    z: { type: "string", describe: "FILE: save what is overwritten in this undo file" },
    h: { type: "count", describe: "show the header of UNDO_FILE, and restore nothing; alone, print this help" },
  }),
  ...group("For an undo file that was written on the volume itself:", CHOICE_FLAGS),
  ...COMMON_FLAGS,
  help: { ...COMMON_FLAGS.help, alias: undefined },
} as const;

const COMMAND = {
  name: "e2mend-undo",
  usage:
    "Usage: $0 [options] UNDO_FILE DEVICE\n\nTakes back what e2mend, e2fsck, tune2fs or resize2fs did to a file system.",
  flags: FLAGS,
  examples: [
    ["$0 -n disk.undo disk.img", "see whether the repair can be taken back"],
    ["$0 disk.undo disk.img", "take it back"],
  ],
  epilogue: "Exit code: 0 if the device was restored, 1 if not.",
} as const;

function newUndoFile(named: string | undefined, device: string): string | undefined {
  if (named === "") return conventionalUndoFile("e2undo", device);
  return named === "none" ? undefined : named;
}

function showHeader(path: string): number {
  stdout.write(formatUndoHeader(withFile(path, readUndoHeader)));
  return 0;
}

async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return 0;
  if (flags.h) return flags.operands.length > 0 ? showHeader(flags.operands[0]) : main(["--help"]);
  if (flags.operands.length !== 2) throw new UsageError("name an undo file and a device");
  const [path, device] = flags.operands;
  const offset = flags.o.at(-1);
  const place = placeNamed(device, UsageError);
  const bytes = await undoRepair(path, place.path, {
    ...place,
    ...volumeChoice(COMMAND.name, words, flags),
    force: flags.f > 0,
    dryRun: flags.n > 0,
    offset: offset === undefined ? place.offset : parseCount(offset, "-o"),
    undoFile: newUndoFile(flags.z.at(-1), place.path),
    onRange: flags.v ? ({ target, length }): void => stdout.write(`${length} bytes at ${target}\n`) : undefined,
    warn: (text) => complain(`e2mend-undo: warning: ${text}`),
  });
  const outcome = flags.n ? `${bytes} bytes would be restored; nothing was written` : `restored ${bytes} bytes`;
  stdout.write(`${printable(device)}: ${outcome}\n`);
  return 0;
}

runCommand("e2mend-undo", main, { usage: 1, failure: 1 });
