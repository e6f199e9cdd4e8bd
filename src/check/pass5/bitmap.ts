/** Comparing one kind of bitmap with what the passes found. */
import type { Latch, Problem } from "../../../problems/index.js";
import { sameBytes } from "../../util/bytes.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { countBits, fillBits, isSetFrom, testBit } from "../../util/bits.js";
import type { StoredBitmap } from "../../fs/layout/stored-bitmap.js";
import type { Round } from "../round.js";
import { type RunWords, WrongRuns } from "./wrong-runs.js";

/** What differs between the block bitmap and the inode bitmap. */
export interface BitmapKind extends RunWords {
  readonly stored: StoredBitmap;
  readonly latch: Latch;
  readonly unusedFlag: number;
  readonly usedInUnusedGroup: Problem<"group">;
  readonly paddingClear: Problem<never>;
  readonly checksumWrong: Problem<"group">;
  /** Writes the bits that a group should have into `target`. Returns false, writing nothing, if none is set. */
  fillExpected(descriptor: GroupDescriptor, target: Uint8Array): boolean;
}

export class BitmapCheck {
  /** For each group, how many bits are clear in the bitmap as it ends up. */
  readonly free: Int32Array;
  private readonly expected: Uint8Array;
  private readonly scratch: Uint8Array;
  private readonly differing: number[] = [];
  private readonly badPadding: number[] = [];
  private readonly badChecksums: number[] = [];
  private readonly wrongRuns: WrongRuns;
  private isRewritten = false;

  constructor(
    private readonly round: Round,
    private readonly kind: BitmapKind,
  ) {
    this.free = new Int32Array(round.fs.geometry.groupCount);
    this.expected = new Uint8Array(Math.ceil(kind.stored.bitsPerGroup / 8));
    this.scratch = round.fs.newBlock();
    this.wrongRuns = new WrongRuns(round, kind);
  }

  /** The groups whose bitmaps were left wrong. */
  get stillDiffering(): readonly number[] {
    return this.isRewritten ? [] : this.differing;
  }

  compareGroup(descriptor: GroupDescriptor): void {
    const { stored } = this.kind;
    const { group } = descriptor;
    const bits = (this.free[group] = stored.bitsIn(group));
    const expectsAny = this.kind.fillExpected(descriptor, this.expected);
    if (!expectsAny && stored.isBlank(descriptor)) return;
    if (!expectsAny) this.expected.fill(0);
    const actual = stored.peek(group, this.scratch);
    if (!stored.checksumIsValid(descriptor, actual)) this.badChecksums.push(group);
    if (!isSetFrom(actual, bits)) this.badPadding.push(group);
    if (actual === this.scratch) stored.addImplied(group, actual);
    this.free[group] -= countBits(actual, 0, bits);
    if (!this.matches(actual, bits)) this.reportDifferences(descriptor, actual, bits);
  }

  /** Asks about all the differences together. */
  offerToRewrite(): void {
    const { round, kind } = this;
    this.wrongRuns.finish();
    if (round.endLatch(kind.latch) !== true) return;
    for (const group of this.differing) {
      const bits = kind.stored.bitsIn(group);
      if (!kind.fillExpected(round.fs.groups.at(group), this.expected)) this.expected.fill(0);
      const bitmap = kind.stored.edit(group);
      bitmap.set(this.expected);
      fillBits(bitmap, bits, 8 * bitmap.length, true);
      this.free[group] = bits - countBits(bitmap, 0, bits);
    }
    this.isRewritten = true;
  }

  checkPadding(): void {
    const { stored, paddingClear } = this.kind;
    // Padding among the bits of a whole group is part of what a rewrite has just set right.
    const remaining = this.badPadding.filter((group) => !this.isRewritten || this.hasBadTail(group));
    if (remaining.length > 0 && !this.round.shouldFix(paddingClear)) return;
    for (const group of this.badPadding) stored.refresh(group);
  }

  /** Once any bitmap of a kind is being rewritten, the others get their checksums without a question each. */
  checkChecksums(): void {
    const { stored, checksumWrong } = this.kind;
    const { isEdited } = stored;
    for (const group of this.badChecksums) {
      if (isEdited || this.round.shouldFix(checksumWrong, { group })) stored.refresh(group);
    }
  }

  private hasBadTail(group: number): boolean {
    const { fs } = this.round;
    const bitmap = fs.readBlocks(fs.groups.at(group)[this.kind.stored.part], this.scratch);
    return !isSetFrom(bitmap, this.kind.stored.bitsPerGroup);
  }

  private matches(actual: Uint8Array, bits: number): boolean {
    const { expected } = this;
    for (let bit = bits & ~7; bit < bits; bit++) if (testBit(actual, bit) !== testBit(expected, bit)) return false;
    return sameBytes(actual.subarray(0, bits >>> 3), expected.subarray(0, bits >>> 3));
  }

  private reportDifferences(descriptor: GroupDescriptor, actual: Uint8Array, bits: number): void {
    const { round, kind, expected } = this;
    const { group } = descriptor;
    this.differing.push(group);
    if (
      descriptor.has(kind.unusedFlag) &&
      round.fs.superblock.hasGroupChecksums &&
      round.shouldFix(kind.usedInUnusedGroup, { group })
    )
      kind.stored.edit(group);
    this.wrongRuns.add(expected, actual, bits, group * kind.stored.bitsPerGroup);
  }
}
