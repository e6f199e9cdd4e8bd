/** VirtualBox's VDI virtual disk, version 1. Fields carry VirtualBox's names. */
import { struct } from "../../format/struct.js";
import type { Mark } from "../mark.js";

/** A line of free text comes before it. */
export const VDI_MARK: Mark = [64, "\x7f\x10\xda\xbe"];
export const HEADER_SIZE = 456;

export class VdiHeader extends struct({
  majorVersion: [70, 2, "u32Version"],
  type: [76, 4, "u32Type"],
  tableOffset: [340, 4, "offBlocks"],
  dataOffset: [344, 4, "offData"],
  size: [368, 8, "cbDisk"],
  blockSize: [376, 4, "cbBlock"],
  /** Bytes before each block that are not the guest's. */
  blockPrefix: [380, 4, "cbBlockExtra"],
  blockCount: [384, 4, "cBlocks"],
}) {}

export const ImageType = { dynamic: 1, fixed: 2, undo: 3, differencing: 4 } as const;

/** An entry says which of the file's blocks holds one of the guest's. */
export const ENTRY_SIZE = 4;
/** This one was discarded, and the next was never written. Both read as zeros in a disk that has no parent. */
export const FIRST_ABSENT_ENTRY = 0xffff_fffe;

export function vdiEntryIn(entries: DataView, at: number): number {
  return entries.getUint32(at, true);
}
