/** What the bitmaps said before the damage, as far as they can be believed. */
import { countBits, findBit, testBit } from "../fs/bits.js";
import type { FileSystem } from "../fs/file-system.js";
import type { StoredBitmap } from "../fs/stored-bitmap.js";
import type { JournalHistory } from "../journal/history.js";

/** A bitmap without a checksum is believed if it lacks no more than one in this many of what is known to be in use. */
const TOLERANCE = 100;

export class OldBitmap {
  private readonly believed = new Map<number, Uint8Array | undefined>();

  /** `isKnownInUse` takes a bit, counted over all groups. */
  constructor(
    private readonly fs: FileSystem,
    private readonly stored: StoredBitmap,
    private readonly history: JournalHistory | undefined,
    private readonly isKnownInUse: (bit: number) => boolean,
  ) {}

  /** Nothing, if the group's bitmap is lost. */
  isSet(bit: number): boolean | undefined {
    const bitmap = this.of(Math.floor(bit / this.stored.bitsPerGroup));
    return bitmap && testBit(bitmap, bit % this.stored.bitsPerGroup);
  }

  of(group: number): Uint8Array | undefined {
    if (!this.believed.has(group)) this.believed.set(group, this.find(group));
    return this.believed.get(group);
  }

  private find(group: number): Uint8Array | undefined {
    const { fs, stored } = this;
    const descriptor = fs.groups.at(group);
    if (!fs.groups.isInPlace(descriptor, stored.part)) return undefined;
    const bitmap = stored.peek(group);
    const hasProof = stored.isUnwritten(descriptor) || fs.hasChecksums;
    if (hasProof && !fs.isFromBackup && stored.checksumIsValid(descriptor, bitmap)) return bitmap;
    const copy = this.history?.copyOf(descriptor[stored.part]);
    const candidates = [bitmap, ...(copy?.epoch.mountsAgo === undefined ? [] : [copy.bytes])];
    return candidates.find((candidate) => this.isPlausible(group, candidate));
  }

  /** Zeros and random bytes lack what is known to be in use. Ones lack nothing, and so must agree with the count. */
  private isPlausible(group: number, bitmap: Uint8Array): boolean {
    const { fs, stored } = this;
    const bits = stored.bitsIn(group);
    if (findBit(bitmap, bits, 8 * bitmap.length, false) < 8 * bitmap.length) return false;
    let [known, lacking] = [0, 0];
    for (let bit = 0; bit < bits; bit++) {
      if (!this.isKnownInUse(group * stored.bitsPerGroup + bit)) continue;
      known++;
      lacking += Number(!testBit(bitmap, bit));
    }
    const free = bits - countBits(bitmap, 0, bits);
    const recorded = fs.groups.at(group)[stored.part === "blockBitmap" ? "freeClusters" : "freeInodes"];
    return lacking * TOLERANCE <= known && ((known > 0 && free > 0) || free === recorded);
  }
}
