/** What the difference between an inode's stored and computed checksums shows about where the damage lies. */
import { crc32cWordsBack } from "../../util/crc.js";
import { FULL_EXTRA_SIZE, type Inode, INODE_FIELDS, MAP_OFFSET, MAP_SIZE } from "../../format/inode/inode.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";

const HALF = 0xffff;
/** Where the mode lies, and the owner and group that it gives rights to. */
const WORDS_OF_RIGHTS: readonly number[] = [INODE_FIELDS.mode[0], INODE_FIELDS.groupLow[0], INODE_FIELDS.userHigh[0]];
/** How many inodes are compared, and how many of them must have the same mismatch at least. */
const INODES_COMPARED = 16;
const LEAST_ALIKE = 3;

function isOneByte(word: number): boolean {
  return [0xff, 0xff00, 0xff0000, 0xff000000].some((byte) => (word & ~byte) === 0);
}

/**
 * Whether a small change outside the mode and the owners explains the mismatch: of half the checksum, of the
 * extra size, of one byte, or of a word that held a small number. Other damage passes 1 time in 15,000.
 */
export function isDamagedElsewhere(fs: FileSystem, inode: Inode): boolean {
  const trial = inode.copy();
  for (let size = 4; size <= FULL_EXTRA_SIZE; size += 4) {
    trial.extraSize = size;
    if (trial.hasHighChecksum && fs.inodeChecksumIsValid(trial)) return true;
  }
  if (!inode.hasHighChecksum) return false;
  let change = inode.checksumMismatch(fs.checksumSeed);
  if ((change & HALF) === 0 || change >>> 16 === 0) return true;
  // A damaged map gives such a program other code.
  const runsAsOwner = inode.isRegular && (inode.mode & Mode.setId) !== 0;
  for (let at = inode.recordSize - 4; at >= 0; at -= 4) {
    change = crc32cWordsBack(change, 1);
    if (WORDS_OF_RIGHTS.includes(at) || (runsAsOwner && at >= MAP_OFFSET && at < MAP_OFFSET + MAP_SIZE)) continue;
    if (isOneByte(change) || (change ^ inode.view.getInt32(inode.offset + at, true)) >>> 8 === 0) return true;
  }
  return false;
}

/**
 * Recognises inodes that fail their checksums only because the UUID has changed. A CRC is linear, so the stored and the
 * computed checksum then differ by the same bits in all of them.
 */
export class OtherSeeds {
  /** The differences that are known to come from another UUID. Only the low 16 bits, as small inodes store no more. */
  private readonly mismatches = new Set<number>();

  constructor(private readonly fs: FileSystem) {}

  explain(inode: Inode): boolean {
    const mismatch = this.mismatchOf(inode);
    if (this.mismatches.has(mismatch)) return true;
    const { fs } = this;
    // Inodes that were written to the wrong place share a mismatch too, and 16 bits do not show that they were.
    if (!inode.hasHighChecksum && inode.number > fs.geometry.firstInode) return false;
    const used = Array.from({ length: INODES_COMPARED }, (_, step) =>
      tolerantly(() => fs.readInode(inode.number + step)),
    ).filter((other): other is Inode => other !== undefined && other.mode !== 0);
    const alike = used.filter((other) => this.mismatchOf(other) === mismatch).length;
    if (alike < Math.min(LEAST_ALIKE, used.length) || alike < 2 || 2 * alike <= used.length) return false;
    this.mismatches.add(mismatch);
    return true;
  }

  private mismatchOf(inode: Inode): number {
    return inode.checksumMismatch(this.fs.checksumSeed) & HALF;
  }
}
