/** The first two entries of a directory. */
import { pass2, type Problem } from "../../../problems/index.js";
import { DOT, DOT_DOT, entrySize, EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { entryType } from "../../fs/write/directory-builder.js";
import type { DirectoryScan } from "./scan.js";

type Faults = readonly [
  missing: Problem<"inode" | "entry">,
  misnamed: Problem<"inode" | "entry">,
  unterminated: Problem<"inode" | "entry">,
];
const DOT_FAULTS: Faults = [pass2.dotMissing, pass2.firstEntryNotDot, pass2.dotNotTerminated];
const DOT_DOT_FAULTS: Faults = [pass2.dotDotMissing, pass2.secondEntryNotDotDot, pass2.dotDotNotTerminated];

function faultOfDots(entry: EntryView, dots: number, faults: Faults): Problem<"inode" | "entry"> | undefined {
  if (entry.inode === 0) return faults[0];
  if (entry.dots !== dots) return faults[1];
  return entry.buffer[entry.nameOffset + dots] === 0 ? undefined : faults[2];
}

function rewrite({ entry, fs }: DirectoryScan, name: Uint8Array, inode: number): void {
  entry.write({ inode, name, fileType: entryType(fs, FileType.directory) }, entry.recordLength);
}

/** Whether the record's name bytes are `..`, whatever its length fields say. */
export function spellsDotDot({ buffer, nameOffset }: EntryView): boolean {
  return (
    DOT_DOT.every((byte, index) => buffer[nameOffset + index] === byte) && buffer[nameOffset + DOT_DOT.length] === 0
  );
}

export function checkDot(scan: DirectoryScan): void {
  const { entry, directory } = scan;
  const fault = faultOfDots(entry, 1, DOT_FAULTS);
  const isRewritten = fault !== undefined && scan.shouldFix(fault);
  if (isRewritten) rewrite(scan, DOT, directory);
  if (entry.inode !== directory && scan.shouldFix(pass2.dotPointsElsewhere)) entry.inode = directory;
  const spare = entry.recordLength - MIN_ENTRY_SIZE;
  if (
    spare <= MIN_ENTRY_SIZE ||
    entrySize(entry.nameLength) > MIN_ENTRY_SIZE ||
    !(isRewritten || scan.shouldFix(pass2.dotRecordTooLong))
  )
    return;
  entry.recordLength = MIN_ENTRY_SIZE;
  const next = new EntryView(entry.buffer, scan.fs.blockSize, entry.offset + MIN_ENTRY_SIZE);
  if (!spellsDotDot(next)) next.writeEmpty(spare);
}

export function checkDotDot(scan: DirectoryScan): void {
  const fault = faultOfDots(scan.entry, 2, DOT_DOT_FAULTS);
  if (fault === undefined) scan.tally.dotDots.add(scan.directory, scan.entry.inode);
  // The root stands in until pass 3 knows the real parent.
  else if (scan.shouldFix(fault)) rewrite(scan, DOT_DOT, ReservedInode.root);
}
