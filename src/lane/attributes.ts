/** A 64-bit mask tracks the words that values take, so values further than this from the end are left to the rules. */
import * as shared from "./shared";

const MAX_WORDS: usize = 63;

function padded(length: usize): usize {
  return (length + 3) & ~3;
}

function hashOf(entry: usize, value: usize, size: usize): u32 {
  let hash: u32 = 0;
  for (let at: usize = 0; at < load<u8>(entry); at++)
    hash = rotl<u32>(hash, 5) ^ load<u8>(entry + at, shared.ATTRIBUTE_ENTRY_SIZE);
  for (let at: usize = 0; at < size; at += 4) hash = rotl<u32>(hash, 16) ^ load<u32>(value + at);
  return hash;
}

/** `magic` is where the list would start. Entries go up from there, and values down from `end`. */
export function acceptAttributes(magic: usize, end: usize): bool {
  const base = magic + 4;
  if (base + 4 > end || load<u32>(magic) !== shared.ATTRIBUTE_MAGIC) return true;
  let lowestValue = end;
  let taken: u64 = 0;
  let entry = base;
  for (; load<u32>(entry) !== 0; entry += shared.ATTRIBUTE_ENTRY_SIZE + padded(load<u8>(entry))) {
    if (
      entry + shared.ATTRIBUTE_ENTRY_SIZE + padded(load<u8>(entry)) + 4 > end ||
      load<u32>(entry, shared.E_VALUE_INUM) !== 0
    )
      return false;
    const size = load<u32>(entry, shared.E_VALUE_SIZE);
    const value = base + load<u16>(entry, shared.E_VALUE_OFFS);
    if (size > 0) {
      if (size > end - base || (value & 3) !== 0 || value + size > end || end - value > 4 * MAX_WORDS) return false;
      const words = ((u64(1) << u64(padded(size) >> 2)) - 1) << u64((end - value - padded(size)) >> 2);
      if ((taken & words) !== 0) return false;
      taken |= words;
      lowestValue = min(lowestValue, value);
    }
    if (load<u32>(entry, shared.E_HASH) !== 0 && load<u32>(entry, shared.E_HASH) !== hashOf(entry, value, size))
      return false;
  }
  return entry + 4 <= lowestValue;
}
