/** The header of an undo file. Scripts match the labels, so they are e2undo's. */
import { UNDO_HAS_OFFSET, type UndoHeader } from "./format.js";

const TAB_WIDTH = 8;

export function formatUndoHeader(header: UndoHeader): string {
  const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;
  const rows: (readonly [string, string | number])[] = [
    ["nr keys:", header.keyCount],
    ["super block:", header.superblockBlock],
    ["key block:", header.firstKeyBlock],
    ["block size:", header.blockSize],
    ["fs block size:", header.deviceBlockSize],
    ["super crc:", hex(header.superblockChecksum)],
    ["state:", hex(header.state)],
    ["compat:", hex(header.compatibleFeatures)],
    ["incompat:", hex(header.incompatibleFeatures)],
    ["rocompat:", hex(header.readOnlyFeatures)],
    ...(header.compatibleFeatures & UNDO_HAS_OFFSET ? [["fs offset:", header.fileSystemOffset] as const] : []),
    ["header crc:", hex(header.checksum)],
  ];
  return rows.map(([label, value]) => `${label}${label.length < TAB_WIDTH ? "\t\t" : "\t"}${value}\n`).join("");
}
