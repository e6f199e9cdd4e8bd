/** Linux writes zeros from the end of a file to the end of its block, so other data seldom ends in the same place. */
import { isZero } from "../util/bytes.js";

/** So many zeros at the end of a file may be the padding after a shorter one. */
const TELLING_BYTES = 8;

export const FileEnd = {
  /** The data stops just where the file does. */
  fits: 0,
  /** It stops earlier, as it does in a file that ends in zeros. */
  early: 1,
  /** The whole block is zeros. */
  blank: 2,
  /** It goes on past the end of the file. */
  late: 3,
} as const;
export type FileEnd = (typeof FileEnd)[keyof typeof FileEnd];

/** `used` is how many bytes of its last block belong to the file. */
export function fileEndIn(lastBlock: Uint8Array, used: number): FileEnd {
  if (!isZero(lastBlock, used)) return FileEnd.late;
  if (!isZero(lastBlock, Math.max(0, used - TELLING_BYTES), used)) return FileEnd.fits;
  return isZero(lastBlock) ? FileEnd.blank : FileEnd.early;
}
