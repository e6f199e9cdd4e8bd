import { isatty } from "node:tty";
import { OperationalError } from "../device/device.js";
import { printable } from "../util/printable.js";
import { OpenImage, wordFor } from "../volume/image.js";
import { placeNamed } from "../volume/address.js";
import { sectionsOf } from "../tools/map/display.js";
import { openToView } from "../tools/map/open.js";
import { type FileSelection, type Survey, survey } from "../tools/map/survey.js";
import { fitLayout, MAX_ROWS, type Screen } from "../tools/map/terminal-grid.js";
import type { VolumeChoice } from "../volume/choice.js";
import { runCommand } from "./command.js";
import { COMMON_FLAGS, group, parseCount, readCommandLine, UsageError } from "./flags.js";
import { IMAGE_FLAGS, volumeChoice } from "./image-flags.js";
import { Listing } from "./listing.js";

const NAME = "e2mend-map";
const USUAL_COLUMNS = 80;
const MAX_COLUMNS = 10_000;
const USUAL_LISTED = 20;
const MAX_LISTED = 500;

const FLAGS = {
  ...group("The map:", {
    width: { type: "string", describe: "N: fit the map in N columns; by default, the terminal's" },
    rows: { type: "string", describe: "N: put several groups in a row, so that there are at most N rows" },
    files: { type: "string", describe: `N: give the N largest files a symbol; ${USUAL_LISTED} by default` },
    B: { type: "count", describe: "show each row's first and last block" },
  }),
  ...IMAGE_FLAGS,
  ...COMMON_FLAGS,
} as const;

const COMMAND = {
  name: NAME,
  usage: "Usage: $0 [options] IMAGE [PATH]",
  flags: FLAGS,
  examples: [
    ["$0 disk.img", "map the whole file system"],
    ["$0 --files 5 disk.img /home", "mark the five largest files under /home"],
  ],
  epilogue: "Shows where the files of an ext2, ext3 or ext4 image lie, or those under PATH. It only reads.",
} as const;

function terminalColumns(): number {
  const given = isatty(1) ? process.stdout.columns : Number(process.env.COLUMNS);
  return Number.isInteger(given) && given > 0 ? Math.min(given, MAX_COLUMNS) : USUAL_COLUMNS;
}

/** The image stays open until the process ends. */
async function surveyImage(
  path: string,
  choice: VolumeChoice,
  screen: Screen,
  selection: FileSelection,
): Promise<Survey> {
  const image = new OpenImage(placeNamed(path, UsageError));
  const volume = await image.onlyVolume(path, { ...choice, writes: false });
  try {
    const opened = openToView(volume.device, wordFor(volume));
    opened.caveats.push(...volume.notices.map(({ text }) => text));
    return survey(opened, fitLayout(opened.fs.geometry, screen), selection);
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    throw new OperationalError(`${printable(path)}: ${error.message}`, { cause: error });
  }
}

async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return 0;
  if (flags.operands.length < 1 || flags.operands.length > 2)
    throw new UsageError("name one image, and at most one path in it");
  const [image, path = "/"] = flags.operands;
  const count = (name: "width" | "rows" | "files", usual: number, most: number): number =>
    parseCount(flags[name].at(-1) ?? String(usual), `--${name}`, 1, most);
  const columns = count("width", terminalColumns(), MAX_COLUMNS);
  const screen = { columns, rows: count("rows", MAX_ROWS, MAX_ROWS), addresses: flags.B > 0 };
  const selection = { path, listed: count("files", USUAL_LISTED, MAX_LISTED) };
  const found = await surveyImage(image, volumeChoice(NAME, words, flags), screen, selection);
  const listing = new Listing();
  for (const section of sectionsOf(found, screen)) {
    listing.print("");
    for (const line of section) listing.print(line);
  }
  listing.flush();
  return 0;
}

runCommand(NAME, main, { usage: 2, failure: 1 });
