/**
 * CRC32C of a block, with vectors. x^209 + x^144 + x^54 + x^39 + x^14 + 1 is a multiple of its polynomial, and stays one
 * with x^8 for x. So a byte can be added to five later ones and dropped, and only the last 209 need the tables.
 */
import { anyOf64, crcOf } from "./crc";
import { DATA, FOLDED, UNFOLDED } from "./memory";

const VECTOR: usize = 16;
const DEGREE: usize = 209;
const WORTH_FOLDING: usize = 384;
const MAX_FOLDED: usize = 64 << 10;
/** The bytes before this stay zero, except for the CRC's starting state. */
const FIRST = FOLDED + 256;

/** The bytes at `offset`, with what those that were dropped have added to them. */
function sumAt(start: usize, offset: usize): v128 {
  const far = v128.xor(v128.load(offset, FIRST - DEGREE), v128.load(offset, FIRST - DEGREE + 14));
  const middle = v128.xor(v128.load(offset, FIRST - DEGREE + 39), v128.load(offset, FIRST - DEGREE + 54));
  return v128.xor(v128.xor(v128.xor(far, middle), v128.load(start + offset)), v128.load(offset, FIRST - DEGREE + 144));
}

function crcByFolding(state: u32, start: usize, length: usize): u32 {
  const dropped = (length - DEGREE) & ~(VECTOR - 1);
  const rest = length - dropped;
  store<u32>(FIRST - DEGREE, state);
  for (let at: usize = 0; at < dropped; at += VECTOR) v128.store(at, sumAt(start, at), FIRST);
  for (let at: usize = 0; at < rest; at += VECTOR) v128.store(dropped + at, i32x4.splat(0), FIRST);
  for (let at: usize = 0; at < rest; at += VECTOR) v128.store(at, sumAt(start, dropped + at), UNFOLDED);
  return crcOf(0, UNFOLDED, UNFOLDED + rest);
}

/** For a whole number of words. Zeros at the end are quicker to step over. */
export function crcOfBlock(state: u32, start: usize, end: usize): u32 {
  let used = end;
  while (used - start >= WORTH_FOLDING && !v128.any_true(anyOf64(used - 64))) used -= 64;
  if (used - start < WORTH_FOLDING || used - start > MAX_FOLDED) return crcOf(state, start, end);
  return crcOf(crcByFolding(state, start, used - start), used, end);
}

export function crcOfData(state: u32, start: usize, end: usize): u32 {
  return crcOfBlock(state, DATA + start, DATA + end);
}
