/** An inode's checksum covers its number and its generation, and then its record. So it tells which number a record had. */
import { getOrInsert, groupBy } from "../../util/collections.js";
import { crc32cWordsBack } from "../../util/crc.js";
import { Inode } from "./inode.js";

const WORDS_BEFORE_RECORD = 2;
/** Numbers are tried in runs of this many, which differ only in their low bits. */
const RUN = 1 << 14;

/** The one number for which a record's checksum of 32 bits is right. */
export function numberByChecksum(inode: Inode, seed: number): number {
  const mismatch = inode.checksumMismatch(seed);
  return (inode.number ^ (mismatch && crc32cWordsBack(mismatch, WORDS_BEFORE_RECORD + inode.recordSize / 4))) >>> 0;
}

const LOW_BITS = new Map<number, Map<number, number[]>>();

/** A CRC is linear, so the low bits of the number make the same difference in every inode of a size. */
function lowBitsByMismatch(recordSize: number): Map<number, number[]> {
  const sample = new Inode(new Uint8Array(recordSize), recordSize, 0);
  sample.updateChecksum(0);
  const lows = Array.from({ length: RUN }, (_, low) => low);
  return groupBy(lows, (low) => new Inode(sample.bytes, recordSize, low).checksumMismatch(0));
}

/** The numbers up to `last` for which a record's checksum of 16 bits is right. That is one in 65,536. */
export function numbersByHalfChecksum(inode: Inode, seed: number, last: number): number[] {
  const lows = getOrInsert(LOW_BITS, inode.recordSize, lowBitsByMismatch);
  const trial = inode.copy();
  const numbers: number[] = [];
  for (trial.number = 0; trial.number <= last; trial.number += RUN)
    for (const low of lows.get(trial.checksumMismatch(seed)) ?? []) numbers.push(trial.number + low);
  return numbers.filter((number) => number <= last);
}
