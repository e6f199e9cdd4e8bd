/** What the bitmaps said before the damage, as far as they can be believed. A lost one says nothing, whatever it holds now. */
import type { GroupDescriptor } from "../format/superblock/group-descriptor.js";
import { countBits, findBit, testBit } from "../util/bits.js";
import type { FileSystem } from "../fs/file-system.js";
import type { StoredBitmap } from "../fs/layout/stored-bitmap.js";
import type { JournalHistory, OldCopy } from "../journal/history.js";

/** A bitmap without a checksum is believed if it lacks no more than one in this many of what is known to be in use. */
const TOLERANCE = 100;

export class OldBitmap {
  private readonly believed = new Map<number, Uint8Array | undefined>();
  private scratch: Uint8Array | undefined;

  /** `isKnownInUse` takes a bit, counted over all groups. `isCurrent` says that no mount has written past a copy. */
  constructor(
    private readonly fs: FileSystem,
    private readonly stored: StoredBitmap,
    private readonly history: JournalHistory | undefined,
    private readonly isCurrent: (copy: OldCopy) => boolean,
    private readonly isKnownInUse: (bit: number) => boolean,
  ) {}

  /** Nothing, if the group's bitmap is lost. */
  isSet(bit: number): boolean | undefined {
    const bitmap = this.of(Math.floor(bit / this.stored.bitsPerGroup));
    return bitmap && testBit(bitmap, bit % this.stored.bitsPerGroup);
  }

  of(group: number): Uint8Array | undefined {
    if (!this.believed.has(group)) this.believed.set(group, this.find(group)?.slice());
    return this.believed.get(group);
  }

  private find(group: number): Uint8Array | undefined {
    const { fs, stored } = this;
    const descriptor = fs.groups.at(group);
    if (!fs.groups.isInPlace(descriptor, stored.part)) return undefined;
    const bitmap = stored.peek(group, (this.scratch ??= fs.newBlock()));
    // A backup's descriptors date from when the file system was made or last checked.
    const isVouched = !fs.isFromBackup && (stored.isUnwritten(descriptor) || fs.hasChecksums);
    if (isVouched && stored.checksumIsValid(descriptor, bitmap)) return bitmap;
    const copy = this.history?.copyOf(descriptor[stored.part]);
    if (isVouched) return copy && stored.checksumIsValid(descriptor, copy.bytes) ? copy.bytes : undefined;
    const candidates = copy && this.isCurrent(copy) ? [bitmap, copy.bytes] : [bitmap];
    const plausible = candidates.filter((candidate) => this.isPlausible(descriptor, candidate));
    return (
      plausible.find((candidate) => this.freeIn(group, candidate) === this.recordedFree(descriptor)) ?? plausible.at(-1)
    );
  }

  private freeIn(group: number, bitmap: Uint8Array): number {
    const bits = this.stored.bitsIn(group);
    return bits - countBits(bitmap, 0, bits);
  }

  private recordedFree(descriptor: GroupDescriptor): number | undefined {
    if (this.fs.isFromBackup) return undefined;
    return descriptor[this.stored.part === "blockBitmap" ? "freeClusters" : "freeInodes"];
  }

  /** Zeros and random bytes lack what is known to be in use. Where nothing is, or all bits are set, the count must agree. */
  private isPlausible(descriptor: GroupDescriptor, bitmap: Uint8Array): boolean {
    const { stored } = this;
    const { group } = descriptor;
    const bits = stored.bitsIn(group);
    if (findBit(bitmap, bits, 8 * bitmap.length, false) < 8 * bitmap.length) return false;
    const free = this.freeIn(group, bitmap);
    const agrees = free === this.recordedFree(descriptor);
    if (!agrees && (free === 0 || free === bits)) return false;
    let known = 0;
    let lacking = 0;
    for (let bit = 0; bit < bits; bit++) {
      if (!this.isKnownInUse(group * stored.bitsPerGroup + bit)) continue;
      known++;
      lacking += Number(!testBit(bitmap, bit));
    }
    return lacking * TOLERANCE <= known && (known > 0 || agrees);
  }
}
