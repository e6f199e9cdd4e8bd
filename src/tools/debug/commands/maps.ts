/** Showing and changing where a file's blocks are. */
import { OperationalError } from "../../../device/device.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { NoSpaceError } from "../../../fs/errors.js";
import { setInlineTail } from "../../../fs/read/inline-data.js";
import type { MapPiece } from "../../../fs/mapping/map-pieces.js";
import type { Mapping } from "../../../fs/mapping/mapping.js";
import type { CommandWords, Command } from "../command.js";
import { piecesOf, reportOn } from "../contents.js";
import { extentHolding, lastLogicalBlock, mappingOf, setBlock } from "../file-blocks.js";
import type { Session } from "../session.js";
import { pad, quoted } from "../text.js";
import { parseNumber, parseOptional } from "../words.js";

/** An index entry reaches up to the next one that is not below it, and the last to the end of the file. */
function endOfIndexEntry(pieces: readonly MapPiece[], index: number, fileEnd: number): number {
  for (let next = index + 1; next < pieces.length; next++)
    if (pieces[next].height >= pieces[index].height) return pieces[next].logical;
  return fileEnd;
}

function dumpExtents(session: Session, { operands: [file], flags }: CommandWords): void {
  const { geometry } = session.fs;
  const inode = session.inode(file);
  if (!inode.has(InodeFlag.extents)) throw new OperationalError(`${quoted(file)} has no extent tree`);
  const fileEnd = Math.ceil(inode.size / geometry.blockSize);
  const [logicalWidth, physicalWidth] = [fileEnd, geometry.blockCount].map((most) => Math.max(5, String(most).length));
  const range = (start: number, count: number, width: number): string =>
    `${pad(start, width)} - ${pad(start + count - 1, width)}`;
  session.print(
    `Level Entries ${pad("Logical", 2 * logicalWidth + 3)} ${pad("Physical", 2 * physicalWidth + 3)} Length Flags`,
  );
  const pieces = piecesOf(session, inode, reportOn(session, quoted(file)));
  pieces.forEach(({ logical, physical, length, unwritten, height, slot }, index) => {
    if (!slot || (flags.size === 1 && !flags.has(height === 0 ? "l" : "n"))) return;
    const count = height === 0 ? length : Math.max(0, endOfIndexEntry(pieces, index, fileEnd) - logical);
    const place = `${pad(slot.level, 2)}/${pad(slot.level + height, 2)} ${pad(slot.index + 1, 3)}/${pad(slot.count, 3)}`;
    const blocks =
      height === 0 ? range(physical, count, physicalWidth) : pad(physical, physicalWidth) + pad("", physicalWidth + 3);
    const mark = height > 0 ? "" : unwritten ? " Uninit" : " ";
    session.print(`${place} ${range(logical, count, logicalWidth)} ${blocks} ${pad(count, 6)}${mark}`);
  });
}

function listBlocks(session: Session, { operands: [file] }: CommandWords): void {
  for (const { physical, length } of piecesOf(session, session.inode(file), reportOn(session, quoted(file))))
    for (let index = 0; index < length; index++) session.write(`${physical + index} `);
  session.print();
}

/** Saves a mapping. While the map itself finds no room, the blocks that were added last are given back. */
function saveWhatFits(mapping: Mapping, added: number[]): boolean {
  for (let step = 1; ; step *= 2) {
    try {
      mapping.save();
      return step === 1;
    } catch (error) {
      if (!(error instanceof NoSpaceError) || added.length === 0) throw error;
      for (const logical of added.splice(-step)) mapping.punch(logical, logical + 1);
    }
  }
}

/** Fills the holes from `first` to `last` with blocks that read as zeros. Returns whether there was room for all. */
function fillHoles({ fs }: Session, mapping: Mapping, first: number, last: number, unwritten: boolean): boolean {
  const added: number[] = [];
  const zeros = fs.newBlock();
  try {
    for (let logical = first; logical <= last; logical++) {
      if (mapping.lookup(logical) !== 0) continue;
      const physical = mapping.allocate(logical);
      added.push(logical);
      if (unwritten) mapping.set({ logical, physical, length: 1, unwritten });
      else fs.writeBlocks(physical, zeros);
    }
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    saveWhatFits(mapping, added);
    return false;
  }
  return added.length === 0 || saveWhatFits(mapping, added);
}

function mapBlock(session: Session, { operands, flags }: CommandWords): void {
  const physical = parseOptional(operands.at(2), "the physical block", 0, 2 ** 48 - 1);
  const changes = physical !== undefined || flags.has("a");
  if (changes) session.startWriting();
  if (changes) session.needBitmaps();
  const inode = changes ? session.soundInode(operands[0]) : session.inode(operands[0]);
  const logical = parseNumber(operands[1], "the logical block", 0, lastLogicalBlock(session.fs, inode));
  if (physical !== undefined) setBlock(session, inode, logical, physical);
  else if (changes && !fillHoles(session, mappingOf(session, inode), logical, logical, false))
    throw new NoSpaceError("no block is free");
  const extent = extentHolding(session, inode, logical);
  session.print(extent ? `${extent.physical + logical - extent.logical}${extent.unwritten ? " (uninit)" : ""}` : "0");
}

function parseRange(session: Session, inode: Inode, operands: readonly string[]): [first: number, last: number] {
  const most = lastLogicalBlock(session.fs, inode);
  const first = parseNumber(operands[1], "the first block", 0, most);
  return [first, Math.min(most, parseOptional(operands.at(2), "the last block", first) ?? most)];
}

function allocate(session: Session, { operands }: CommandWords): void {
  const inode = session.soundInode(operands[0]);
  const [first, last] = parseRange(session, inode, operands);
  const isWhole = fillHoles(session, mappingOf(session, inode), first, last, inode.has(InodeFlag.extents));
  if (!isWhole && operands.length > 2) throw new NoSpaceError("the file system filled up first");
}

function punch(session: Session, { operands }: CommandWords): void {
  const inode = session.soundInode(operands[0]);
  const [first, last] = parseRange(session, inode, operands);
  if (!inode.has(InodeFlag.inlineData)) {
    const mapping = mappingOf(session, inode);
    const removed = mapping.remove(first, last + 1);
    mapping.save();
    mapping.release(removed);
  } else if (first === 0) {
    inode.map.fill(0);
    inode.size = 0;
    setInlineTail(inode, new Uint8Array(0));
  }
  session.fs.writeInode(inode);
}

const CHANGES = { writes: true, bitmaps: true } as const;

export const MAP_COMMANDS: readonly Command[] = [
  { names: ["blocks"], usage: "FILE", help: "List the blocks of a file", run: listBlocks },
  {
    names: ["ex", "extents", "dump_extents"],
    usage: "[-nl] FILE",
    help: "Show an extent tree: -n its index, -l its leaves",
    paged: true,
    run: dumpExtents,
  },
  {
    names: ["bmap"],
    usage: "[-a] FILE LOGICAL [PHYSICAL]",
    help: "Show or set one block of a file; -a allocates it",
    run: mapBlock,
  },
  {
    names: ["fallocate"],
    usage: "FILE FIRST [LAST]",
    help: "Fill the holes of a file with unwritten blocks",
    ...CHANGES,
    run: allocate,
  },
  { names: ["punch", "truncate"], usage: "FILE FIRST [LAST]", help: "Free blocks of a file", ...CHANGES, run: punch },
];
