/** A CRC is linear, and can be run backwards. */
import { viewOf } from "../../util/bytes.js";
import { crc32cBitBack, crc32cWord, crc32cWordsBack } from "../../util/crc.js";
import type { Span } from "../../format/struct.js";

/** The state before a word, given the one after it. */
function beforeWord(state: number, word: number): number {
  return crc32cWordsBack(state, 1) ^ word;
}

/** The seed from which the CRC of some whole words comes to `checksum`. */
export function seedBehind(checksum: number, bytes: Uint8Array): number {
  const view = viewOf(bytes);
  let state = checksum;
  for (let at = bytes.length - 4; at >= 0; at -= 4) state = beforeWord(state, view.getInt32(at, true));
  return state;
}

/** The one generation that gives an inode this seed. */
export function generationBehind(inodeSeed: number, fileSystemSeed: number, inode: number): number {
  return beforeWord(inodeSeed, crc32cWord(fileSystemSeed, inode));
}

/** How a structure is covered by its checksum. */
export interface Checksummed {
  /** The stored checksum, XOR the computed one. Nothing, if the bytes have no place for one. */
  mismatch(bytes: Uint8Array): number | undefined;
  /** For each stretch that is covered, the offset at which the CRC's input would end if it went on from there. */
  ends(bytes: Uint8Array): readonly number[];
  /**
   * The offset and length of each field that does not simply pass through the CRC: the checksum, and what steers it.
   * Those that cannot account for the mismatch may be left out.
   */
  others(bytes: Uint8Array, mismatch: number | undefined): readonly Span[];
}

/** How far before the end of the CRC's input a flipped bit gives this mismatch. Or else more than `limit`. */
function distanceOf(mismatch: number, limit: number): number {
  let distance = 1;
  for (let state = crc32cBitBack(mismatch | 0); state !== 1 && distance <= limit; distance++)
    state = crc32cBitBack(state);
  return distance;
}

function suspectBits(bytes: Uint8Array, structure: Checksummed): number[] {
  const mismatch = structure.mismatch(bytes);
  const ends = mismatch ? structure.ends(bytes) : [];
  const distance = mismatch ? distanceOf(mismatch, 8 * Math.max(0, ...ends)) : 0;
  const bits = ends.map((end) => 8 * end - distance);
  for (const [offset, length] of structure.others(bytes, mismatch))
    for (let bit = 0; bit < 8 * length; bit++) bits.push(8 * offset + bit);
  return bits.filter((bit) => bit >= 0 && bit < 8 * bytes.length);
}

/**
 * The bytes with the one bit corrected that makes their checksum right, if there is one. Random bytes have such a bit
 * by chance 1 time in 130,000 at 4 KiB, so the caller must still find them well formed.
 */
export function withBitCorrected(damaged: Uint8Array, structure: Checksummed): Uint8Array | undefined {
  const suspects = suspectBits(damaged, structure);
  if (suspects.length === 0) return undefined;
  const bytes = new Uint8Array(damaged);
  for (const bit of suspects) {
    bytes[bit >>> 3] ^= 1 << (bit & 7);
    if (structure.mismatch(bytes) === 0) return bytes;
    bytes[bit >>> 3] ^= 1 << (bit & 7);
  }
  return undefined;
}
