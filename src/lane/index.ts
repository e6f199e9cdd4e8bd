/**
 * The fast lane, in AssemblyScript. It accepts an inode or a directory block that is plainly sound, and records the
 * same blocks, entries and counts as the rules of passes 1 and 2 would. Anything else it leaves to those rules. It
 * raises no problem, and repairs nothing.
 */
export { joinClaims } from "./claims";
export { bitsInCopy, crcOfCopy, sumSectorsOfCopy } from "./copy";
export { acceptBlocks } from "./directory";
export { describe, describeHashes } from "./file-system";
export { acceptInodes } from "./inode";
export { updateInodeChecksumsOfCopy } from "./inode-checksum";
export { crcOfData as crc } from "./long-crc";
export {
  addressOf,
  COPY,
  COUNTERS,
  DATA,
  FACTS,
  KINDS,
  MISMATCHES,
  REFERENCES,
  SIDE_BLOCK,
  takeLength,
  takeReferenceCount,
} from "./memory";
