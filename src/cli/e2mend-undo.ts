import { basename, join } from "node:path";
import { FileDevice } from "../device/file-device.js";
import { readUndoHeader } from "../device/undo-reader.js";
import { printable } from "../format/printable.js";
import { undoRepair } from "../job/undo.js";
import { formatUndoHeader } from "../report/undo-header.js";
import { VERSION } from "../version.js";
import { runCommand } from "./command.js";
import { type Flags, formatHelp, parseCount, parseFlags, UsageError } from "./flags.js";
import { complain } from "./messages.js";
import { stdout } from "./output.js";

const USAGE =
  "Usage: e2mend-undo [options] UNDO_FILE DEVICE\n\nTakes back what e2mend, e2fsck, tune2fs or resize2fs did to a file system.";
const EPILOGUE = "Exit code: 0 if the device was restored, 1 if not.";

const FLAGS = {
  f: { help: "restore even if the device is not as the undo file's run left it" },
  n: { help: "check the undo file and the device, and write nothing" },
  o: { value: "OFFSET", help: "where the file system starts in the device, in bytes" },
  v: { help: "list what is restored" },
  z: { value: "FILE", help: "save what is overwritten in this undo file" },
  V: { help: "print the version" },
  h: { help: "show the header of UNDO_FILE, and restore nothing; alone, print this help" },
  help: { help: "print this help" },
} as const satisfies Flags;

function newUndoFile(named: string | undefined, device: string): string | undefined {
  if (named !== "") return named === "none" ? undefined : named;
  const folder = process.env.E2FSPROGS_UNDO_DIR ?? "/var/lib/e2fsprogs";
  return folder === "none" || folder === "" ? undefined : join(folder, `e2undo-${basename(device)}.e2undo`);
}

function showHeader(path: string): number {
  const file = FileDevice.open(path, { writable: false });
  try {
    stdout.write(formatUndoHeader(readUndoHeader(file)));
    return 0;
  } finally {
    file.close();
  }
}

async function main(words: string[]): Promise<number> {
  const flags = parseFlags(words, FLAGS);
  if (flags.h && flags.operands.length > 0) return showHeader(flags.operands[0]);
  if (flags.h || flags.help || flags.V) {
    stdout.write(flags.V ? `e2mend-undo ${VERSION}\n` : await formatHelp(USAGE, FLAGS, EPILOGUE));
    return 0;
  }
  if (flags.operands.length !== 2) throw new UsageError("name an undo file and a device");
  const [[path, device], offset] = [flags.operands, flags.o.at(-1)];
  const bytes = await undoRepair(path, device, {
    force: flags.f > 0,
    dryRun: flags.n > 0,
    offset: offset === undefined ? undefined : parseCount(offset, "-o"),
    undoFile: newUndoFile(flags.z.at(-1), device),
    onRange: flags.v ? ({ target, length }): void => stdout.write(`${length} bytes at ${target}\n`) : undefined,
    warn: (text) => complain(`e2mend-undo: warning: ${text}`),
  });
  const outcome = flags.n ? `${bytes} bytes would be restored; nothing was written` : `restored ${bytes} bytes`;
  stdout.write(`${printable(device)}: ${outcome}\n`);
  return 0;
}

runCommand("e2mend-undo", main, { usage: 1, failure: 1 });
