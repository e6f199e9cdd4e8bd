/** An inode's checksum, which lies in two halves. Offsets carry their names in Linux. */
import { crcOfWord } from "./crc";
import { COPY, MISMATCHES } from "./memory";
import { crcOfRecord } from "./record-crc";
import * as shared from "./shared";

export function extraSizeOf(inode: usize, size: u32): u32 {
  return size > shared.BASE_INODE_SIZE ? load<u16>(inode, shared.I_EXTRA_ISIZE) : 0;
}

export function seedOf(inode: usize, number: u32, fileSystemSeed: u32): u32 {
  return crcOfWord(crcOfWord(fileSystemSeed, number), load<u32>(inode, shared.I_GENERATION));
}

/** The bits in which the stored checksum is wrong. Its two halves are zeroed for the CRC, and then put back. */
export function errorOfChecksum(inode: usize, size: u32, seed: u32): u32 {
  const hasHigh = extraSizeOf(inode, size) >= 4;
  const low: u32 = load<u16>(inode, shared.L_I_CHECKSUM_LO);
  const high: u32 = hasHigh ? load<u16>(inode, shared.I_CHECKSUM_HI) : 0;
  // Whole words, which the processor can forward to the loads that follow.
  const lowWord = load<u32>(inode, shared.L_I_CHECKSUM_LO);
  const highWord = load<u32>(inode, shared.I_EXTRA_ISIZE);
  store<u32>(inode, lowWord ^ low, shared.L_I_CHECKSUM_LO);
  store<u32>(inode, highWord ^ (high << 16), shared.I_EXTRA_ISIZE);
  const crc = crcOfRecord(seed, inode, size);
  store<u32>(inode, lowWord, shared.L_I_CHECKSUM_LO);
  store<u32>(inode, highWord, shared.I_EXTRA_ISIZE);
  return (hasHigh ? crc : crc & 0xffff) ^ (low | (high << 16));
}

/** Gives each inode of the copy its checksum, and notes in a byte of `MISMATCHES` whether it had another. */
export function updateInodeChecksumsOfCopy(count: u32, size: u32, first: u32, fileSystemSeed: u32): void {
  for (let index: u32 = 0; index < count; index++) {
    const inode = COPY + index * size;
    const error = errorOfChecksum(inode, size, seedOf(inode, first + index, fileSystemSeed));
    store<u8>(index, u8(error !== 0), MISMATCHES);
    store<u16>(inode, load<u16>(inode, shared.L_I_CHECKSUM_LO) ^ u16(error), shared.L_I_CHECKSUM_LO);
    if (error >> 16 !== 0)
      store<u16>(inode, load<u16>(inode, shared.I_CHECKSUM_HI) ^ u16(error >> 16), shared.I_CHECKSUM_HI);
  }
}
