/** Reading and setting single bits of the bitmaps. No count follows. */
import { ReservedInode } from "../../../format/inode/inode.js";
import { NoSpaceError } from "../../../fs/errors.js";
import type { StoredBitmap } from "../../../fs/layout/stored-bitmap.js";
import { BitReader } from "../bit-reader.js";
import type { CommandWords, Command } from "../command.js";
import type { Session } from "../session.js";
import { parseNumber, parseOptional } from "../words.js";

function blockRange({ fs }: Session, operands: readonly string[]): { start: number; end: number } {
  const { firstDataBlock, blockCount } = fs.geometry;
  const start = parseNumber(operands[0], "the block", firstDataBlock, blockCount - 1);
  return { start, end: start + (parseOptional(operands.at(1), "the count", 0, blockCount - start) ?? 1) };
}

/** Sets bits from `first` to `last`, and returns how many had the value already. */
function mark({ fs }: Session, bitmap: StoredBitmap, first: number, last: number, used: boolean): number {
  const reader = new BitReader(bitmap);
  let unchanged = 0;
  for (let bit = first; bit <= last; bit++) {
    if (reader.test(bit) === used) unchanged++;
    fs.markOnly(bitmap, bit, used);
  }
  return unchanged;
}

function warnOfUnchanged(session: Session, unchanged: number, used: boolean): void {
  if (unchanged > 0)
    session.warn(`${unchanged} of them ${unchanged === 1 ? "was" : "were"} ${used ? "in use" : "free"} already`);
}

function markBlocks(used: boolean): Command["run"] {
  return (session, { operands }) => {
    const { geometry, blockBitmap } = session.fs;
    const { start, end } = blockRange(session, operands);
    if (end === start) return;
    warnOfUnchanged(
      session,
      mark(session, blockBitmap, geometry.clusterOf(start), geometry.clusterOf(end - 1), used),
      used,
    );
  };
}

function markInodes(used: boolean): Command["run"] {
  return (session, { operands }) => {
    const { geometry, inodeBitmap } = session.fs;
    const first = session.numberOf(operands[0]) - 1;
    const count = parseOptional(operands.at(1), "the count", 1, geometry.inodeCount - first) ?? 1;
    warnOfUnchanged(session, mark(session, inodeBitmap, first, first + count - 1, used), used);
  };
}

function testBlocks(session: Session, { operands }: CommandWords): void {
  const { geometry, blockBitmap } = session.fs;
  const { start, end } = blockRange(session, operands);
  const reader = new BitReader(blockBitmap);
  for (let block = start; block < end; block++)
    session.print(`Block ${block} ${reader.test(geometry.clusterOf(block)) ? "marked in use" : "not in use"}`);
}

function testInode(session: Session, { operands: [file] }: CommandWords): void {
  const inode = session.numberOf(file);
  session.print(`Inode ${inode} is ${new BitReader(session.fs.inodeBitmap).test(inode - 1) ? "marked" : "not"} in use`);
}

/** The clear bits from `from` on, and then those from `lowest` up to it. */
function* freeBits(bitmap: StoredBitmap, lowest: number, from: number, end: number): Generator<number> {
  const reader = new BitReader(bitmap);
  for (let bit = reader.find(from, end, false); bit < end; bit = reader.find(bit + 1, end, false)) yield bit;
  if (lowest < from) yield* freeBits(bitmap, lowest, lowest, from);
}

function findFreeBlocks(session: Session, { operands }: CommandWords): void {
  const { geometry, blockBitmap } = session.fs;
  const count = parseOptional(operands.at(0), "the count", 1) ?? 1;
  const goal = parseOptional(operands.at(1), "the goal") ?? 0;
  const from = geometry.holdsBlock(goal) ? geometry.clusterOf(goal) : 0;
  const found: string[] = [];
  for (const cluster of freeBits(blockBitmap, 0, from, geometry.clusterCount))
    if (found.push(`${geometry.firstBlockOfCluster(cluster)} `) === count) break;
  if (found.length === 0) throw new NoSpaceError("no block is free");
  session.print(`Free blocks found: ${found.join("")}`);
}

function findFreeInode(session: Session, { operands }: CommandWords): void {
  const { geometry, inodeBitmap } = session.fs;
  const near = parseOptional(operands.at(0), "the directory's inode", 0, geometry.inodeCount) || ReservedInode.root;
  parseOptional(operands.at(1), "the mode");
  const lowest = Math.min(Math.max(geometry.firstInode, 1) - 1, geometry.inodeCount);
  const from = Math.max(lowest, geometry.groupOfInode(near) * geometry.inodesPerGroup);
  for (const bit of freeBits(inodeBitmap, lowest, from, geometry.inodeCount))
    return session.print(`Free inode found: ${bit + 1}`);
  throw new NoSpaceError("no inode is free");
}

const READS = { bitmaps: true } as const;
const WRITES = { bitmaps: true, writes: true } as const;

export const ALLOCATION_COMMANDS: readonly Command[] = [
  {
    names: ["testb"],
    usage: "BLOCK [COUNT]",
    help: "Show whether blocks are marked in use",
    ...READS,
    run: testBlocks,
  },
  { names: ["setb"], usage: "BLOCK [COUNT]", help: "Mark blocks in use", ...WRITES, run: markBlocks(true) },
  { names: ["freeb"], usage: "BLOCK [COUNT]", help: "Mark blocks free", ...WRITES, run: markBlocks(false) },
  { names: ["testi"], usage: "FILE", help: "Show whether an inode is marked in use", ...READS, run: testInode },
  { names: ["seti"], usage: "FILE [COUNT]", help: "Mark inodes in use", ...WRITES, run: markInodes(true) },
  { names: ["freei"], usage: "FILE [COUNT]", help: "Mark inodes free", ...WRITES, run: markInodes(false) },
  {
    names: ["ffb", "find_free_block"],
    usage: "[COUNT [GOAL]]",
    help: "Find free blocks",
    ...READS,
    run: findFreeBlocks,
  },
  {
    names: ["ffi", "find_free_inode"],
    usage: "[DIRECTORY_INODE [MODE]]",
    help: "Find a free inode",
    ...READS,
    run: findFreeInode,
  },
];
