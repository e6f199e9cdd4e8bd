/** When each block was last given to a file, from the journal's copies of the block bitmaps. */
import { Feature } from "../../../format/superblock/features.js";
import type { BlockRange } from "../../../format/superblock/geometry.js";
import { tolerantly } from "../../../fs/errors.js";
import { clearRuns, testBit } from "../../../util/bits.js";
import { firstWhere, getOrInsert } from "../../../util/collections.js";
import { ON_DISK, type BlockHistory } from "./block-history.js";

/** Clusters of one group, counted from its start, that were last allocated at one age. */
interface AllocatedRun {
  readonly start: number;
  end: number;
  readonly age: number;
}

interface GroupHistory {
  /** In order. What is in use now has the age of the disk. */
  readonly runs: readonly AllocatedRun[];
  /** The age of the newest transaction in which a file that left no trace may have had blocks of the group. */
  readonly unseenAt: number;
  /** For the age of each copy of the bitmap, that of the one before. */
  readonly earlier: ReadonlyMap<number, number>;
}

const NEVER = 0xffffffff;

function runsOf(ages: Uint32Array): AllocatedRun[] {
  const runs: AllocatedRun[] = [];
  ages.forEach((age, bit) => {
    const last = runs.at(-1);
    if (last?.end === bit && last.age === age) last.end++;
    else if (age !== NEVER) runs.push({ start: bit, end: bit + 1, age });
  });
  return runs;
}

/** Gives `age` to the clusters that are set in `after` but not in `before`, unless they have a newer one. */
function noteAllocated(ages: Uint32Array, before: Uint8Array, after: Uint8Array, age: number): void {
  for (let byte = 0; 8 * byte < ages.length; byte++) {
    if ((after[byte] & ~before[byte]) === 0) continue;
    for (let bit = 8 * byte; bit < 8 * byte + 8; bit++)
      if (ages[bit] === NEVER && testBit(after, bit) && !testBit(before, bit)) ages[bit] = age;
  }
}

export class Allocations {
  private readonly groups = new Map<number, GroupHistory>();

  constructor(
    private readonly history: BlockHistory,
    private readonly unseenFiles: ReadonlySet<number>,
  ) {}

  /** The parts of a range that are in use now, or were allocated after the transaction of `age`. */
  *takenSince(range: BlockRange, age: number): Generator<BlockRange> {
    const { geometry } = this.history.fs;
    const end = range.start + range.count;
    for (const group of this.groupsOf(range)) {
      const { runs, earlier } = this.historyOf(group);
      const blockAt = (bit: number): number => geometry.firstBlockOfCluster(group * geometry.clustersPerGroup + bit);
      let index = firstWhere(runs.length, (each) => blockAt(runs[each].end) > range.start);
      for (; index < runs.length && blockAt(runs[index].start) < end; index++) {
        const run = runs[index];
        const start = Math.max(range.start, blockAt(run.start));
        // What a mount took past the log shows only in the next copy. If the last one to show it free is older than `age`, it may be the file's own.
        const isLater = run.age < age && (!this.history.isUnbrokenSince(age) || (earlier.get(run.age) ?? 0) <= age);
        if (run.age === ON_DISK || isLater) yield { start, count: Math.min(end, blockAt(run.end)) - start };
      }
    }
  }

  isTakenSince(block: number, age: number): boolean {
    return this.takenSince({ start: block, count: 1 }, age).next().done !== true;
  }

  /** Whether a file that no version shows may have had some of the range after the transaction of `age`. */
  mayBeTakenUnseen(range: BlockRange, age: number): boolean {
    return this.groupsOf(range).some((group) => this.historyOf(group).unseenAt < age);
  }

  private groupsOf({ start, count }: BlockRange): number[] {
    const { geometry } = this.history.fs;
    const first = geometry.groupOfBlock(start);
    return Array.from({ length: geometry.groupOfBlock(start + count - 1) - first + 1 }, (_, index) => first + index);
  }

  private historyOf(group: number): GroupHistory {
    return getOrInsert(this.groups, group, () => this.readGroup(group));
  }

  private readGroup(group: number): GroupHistory {
    const { fs } = this.history;
    const ages = new Uint32Array(fs.geometry.clustersIn(group)).fill(ON_DISK);
    const earlier = new Map<number, number>();
    const present = tolerantly(() => fs.blockBitmap.addImplied(group, fs.blockBitmap.peek(group)));
    if (!present) return { runs: runsOf(ages), unseenAt: ON_DISK, earlier };
    for (const [start, end] of clearRuns(present, ages.length)) ages.fill(NEVER, start, end);
    let after = { bytes: present, age: ON_DISK };
    let unseenAt = fs.blockBitmap.isDoubtful(group) ? ON_DISK : Infinity;
    for (const copy of this.history.copiesOf(fs.groups.at(group).blockBitmap)) {
      noteAllocated(ages, copy.bytes, after.bytes, after.age);
      // A fast commit writes data without logging the bitmap, which shows nothing of blocks that are free again by its commit.
      if (this.unseenFiles.has(copy.age) || fs.has(Feature.fastCommit)) unseenAt = Math.min(unseenAt, copy.age);
      earlier.set(after.age, copy.age);
      after = copy;
    }
    return { runs: runsOf(ages), unseenAt, earlier };
  }
}
