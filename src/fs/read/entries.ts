/** Reading as much of a directory as its damage allows, and saying what was wrong. */
import { ReadError } from "../../device/device.js";
import { type EntryView, leafChecksumIsValid } from "../../format/directory/directory-entry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { unless } from "../../util/attempt.js";
import { viewOf } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import { crc32cRange, type RangeCrc } from "../../util/crc.js";
import { mapPiecesOf, type ReadOptions } from "./contents.js";
import type { Area, Directory } from "./directory.js";

function checksumIsValid(directory: Directory, { bytes, end }: Area): boolean {
  const view = viewOf(bytes);
  const crc: RangeCrc = (state, from, to) => crc32cRange(state, view, from, to);
  if (end < bytes.length) return leafChecksumIsValid(view, crc, 0, bytes.length, directory.checksumSeed);
  return IndexNode.recognise(bytes)?.checksumIsValid(directory.checksumSeed) ?? false;
}

function examineArea(directory: Directory, area: Area, { report, verifies }: ReadOptions): void {
  let end = 0;
  for (const record of directory.records(area)) end = record.offset + record.recordLength;
  if (end !== area.end) report("has damaged entries");
  else if (verifies && directory.fs.hasChecksums && !directory.isInline && !checksumIsValid(directory, area))
    report("has a block that does not match its checksum");
}

/** The stretches of a directory that can be read. A block that it maps twice comes once. */
export function* readableAreas(directory: Directory, options: ReadOptions): Generator<Area> {
  const { report } = options;
  mapPiecesOf(directory.fs, directory.inode, options);
  if (directory.isInline) {
    for (const area of directory.areas()) {
      examineArea(directory, area, options);
      yield area;
    }
    return;
  }
  if (directory.mapping.lookup(0) === 0) report("lacks its first block");
  const seen = new Set<number>();
  for (const { logical, physical, length } of directory.mapping.extents) {
    for (let index = 0; index < length; index++) {
      if (!addNew(seen, physical + index)) {
        report("has the same block twice");
        break;
      }
      const area = unless(ReadError, () => directory.area(logical + index));
      if (area) examineArea(directory, area, options);
      if (area) yield area;
      else report("has blocks that cannot be read");
    }
  }
}

/** Every entry but `.` and `..`, as a view that moves. */
export function* readableEntries(directory: Directory, options: ReadOptions): Generator<EntryView> {
  for (const area of readableAreas(directory, options)) {
    for (const record of directory.records(area)) if (record.inode !== 0 && record.dots === 0) yield record;
  }
}
