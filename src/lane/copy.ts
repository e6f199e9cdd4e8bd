/** For any bytes that the host has copied in, a whole number of words. */
import { crcOf } from "./crc";
import { COPY } from "./memory";

export function crcOfCopy(state: u32, length: usize): u32 {
  return crcOf(state, COPY, COPY + length);
}

export function bitsInCopy(length: usize): i32 {
  let count = 0;
  for (let at: usize = 0; at < length; at += 4) count += popcnt<i32>(load<i32>(at, COPY));
  return count;
}
