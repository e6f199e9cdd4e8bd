/** From the command line to a request. */
import { readRescueMap } from "../../config/rescue-map.js";
import type { RescueRequest } from "../../job/rescue/request.js";
import type { VolumeChoice } from "../../volume/choice.js";
import { resolveTarget } from "../e2mend/target.js";
import { COMMON_FLAGS, group, type Parsed, UsageError } from "../flags.js";
import { IMAGE_FLAGS } from "../image-flags.js";

const FLAGS = {
  ...group("What to rescue:", {
    only: { type: "string", describe: "PATH: take only this file or folder; may be given several times" },
    deleted: { type: "count", describe: "also copy out deleted files, as far as the journal remembers them" },
    search: { type: "count", describe: "read the whole disk for lost and overwritten file systems" },
    unreadable: { type: "string", describe: "MAP: GNU ddrescue's map of what this copy of a disk lacks" },
    "older-copy": {
      type: "string",
      describe: "FILE: an older image of the file system, from which what is destroyed may be restored",
    },
    journal: { type: "string", alias: "j", describe: "DEVICE: the external journal" },
    list: { type: "count", alias: "l", describe: "print the list of files, and copy nothing" },
    "ignore-room": { type: "count", describe: "start even if FOLDER seems too small" },
  }),
  ...group("Reports:", {
    json: { type: "count", describe: "print the report as one JSON value" },
    html: { type: "string", describe: "FILE: write the report as a page" },
    progress: { type: "count", describe: "show progress even without a terminal" },
  }),
  ...IMAGE_FLAGS,
  ...COMMON_FLAGS,
} as const;

export type RescueArguments = Parsed<typeof FLAGS>;

export const COMMAND = {
  name: "e2mend-rescue",
  usage: "Usage: $0 [options] DISK FOLDER\n       $0 --list [options] DISK",
  flags: FLAGS,
  examples: [
    ["$0 /dev/sdb /mnt/spare/rescued", "copy out all that can be saved"],
    ["$0 --deleted --only /home/ann disk.img out", "one folder, with what was deleted from it"],
    ["$0 --list disk.img.xz", "see what would come back"],
  ],
  epilogue:
    "Copies the files out of a damaged, reformatted or repartitioned disk, which it never writes to. If it is stopped, the same command goes on.\n\nExit codes: 0 all files are certain, 1 some want a look, 4 some are missing in whole or in part, 8 failure, 16 usage, 32 stopped.",
} as const;

export function rescueRequestOf(flags: RescueArguments, choice: VolumeChoice): RescueRequest {
  const { operands, list } = flags;
  if (list ? operands.length < 1 || operands.length > 2 : operands.length !== 2)
    throw new UsageError(list ? "name one disk or image" : "name a disk or image, and the folder to copy its files to");
  if ([...operands, ...flags.html, ...flags["older-copy"]].includes(""))
    throw new UsageError("a path may not be empty");
  const { partition, volume, maxUnpackedBytes } = choice;
  return {
    ...{ partition, volume, maxUnpackedBytes },
    source: resolveTarget(operands[0]),
    folder: list ? undefined : operands[1],
    only: flags.only,
    deleted: flags.deleted > 0,
    search: flags.search > 0,
    ignoreRoom: flags["ignore-room"] > 0,
    rescueMap: flags.unreadable.slice(-1).map(readRescueMap).at(0),
    olderCopy: flags["older-copy"].at(-1),
    journal: flags.journal.at(-1),
    searchesForJournal: true,
  };
}
