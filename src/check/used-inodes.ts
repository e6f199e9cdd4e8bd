import { Inode } from "../format/inode/inode.js";
import type { Context } from "./context.js";
import type { InodePiece } from "./pass1/tally.js";
import type { Round } from "./round.js";
import { Fact } from "./state/inode-facts.js";

const MAX_PIECE_INODES = 8192;

/** The stretches of the inode tables that may be in use, in order. */
export function inodePieces(round: Context): InodePiece[] {
  const pieces: InodePiece[] = [];
  for (const descriptor of round.fs.groups) {
    const first = descriptor.group * round.fs.geometry.inodesPerGroup + 1;
    const count = round.fs.groups.readableInodes(descriptor);
    for (let done = 0; done < count; done += MAX_PIECE_INODES)
      pieces.push({ first: first + done, count: Math.min(MAX_PIECE_INODES, count - done) });
  }
  return pieces;
}

/** Reads the inodes that pass 1 found in use again: for each piece, one view that moves from one to the next. */
export function* usedInodes(round: Round): Generator<Iterable<Inode>> {
  const { fs, facts } = round;
  const { inodeSize, inodesPerGroup } = fs.geometry;
  const inode = new Inode(new Uint8Array(Math.min(MAX_PIECE_INODES, inodesPerGroup) * inodeSize), inodeSize, 0);
  const isReadable = (number: number): boolean => (facts.get(number) & (Fact.used | Fact.onBadBlock)) === Fact.used;
  const isOnBadBlock = (number: number): boolean => (facts.get(number) & Fact.onBadBlock) !== 0;
  function* inPiece({ first, count }: InodePiece): Generator<Inode> {
    for (let number = first, start = first, end = first; number < first + count; number++) {
      if (!isReadable(number)) continue;
      if (number >= end) {
        for (start = end = number; end < first + count && !isOnBadBlock(end);) end++;
        fs.device.read(inode.buffer.subarray(0, (end - start) * inodeSize), fs.positionOfInode(start));
      }
      inode.number = number;
      inode.offset = (number - start) * inodeSize;
      yield inode;
    }
  }
  for (const piece of inodePieces(round)) yield inPiece(piece);
}
