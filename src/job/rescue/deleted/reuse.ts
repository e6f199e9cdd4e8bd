/** Which of a deleted file's bytes are still its own. */
import { type ByteSpan, RangeList } from "../../../device/range-list.js";
import { FileType } from "../../../format/inode/inode-flags.js";
import type { BlockRange } from "../../../format/superblock/geometry.js";
import { tolerantly } from "../../../fs/errors.js";
import { claim } from "../../../fs/layout/layout.js";
import { BitSet } from "../../../util/bit-set.js";
import { isFilledWith } from "../../../util/bytes.js";
import type { Allocations } from "./allocations.js";
import type { Life } from "./lives.js";
import type { MappedFile } from "./mapped-file.js";
import { OldFile } from "./old-file.js";
import { ON_DISK, type BlockHistory } from "./block-history.js";

const READ_BYTES = 1 << 20;
/** What a disk gives for a block that was discarded. */
const DISCARDED = [0, 0xff];

export class Reuse {
  /** The files and folders that have something to give. */
  readonly survivors: Life[] = [];
  /** The parts of files that lie in blocks of files which were deleted later. */
  private readonly overlaps = new Map<Life, ByteSpan[]>();
  private readonly buffer = new Uint8Array(READ_BYTES);

  constructor(
    private readonly history: BlockHistory,
    private readonly allocations: Allocations,
  ) {}

  /** The bitmaps miss a block that changes hands within one transaction, or without a journal. The files' maps do not. */
  *compareMaps(deleted: readonly Life[]): Generator<void> {
    const order: { life: Life; heldAt: number; deleteTime: number }[] = [];
    for (const life of deleted) {
      if (life.heldAt !== Infinity && life.heldAt !== ON_DISK) order.push({ life, heldAt: life.heldAt, deleteTime: 0 });
      else {
        const file = this.open(life);
        if (file?.inode.size) order.push({ life, heldAt: file.heldAt, deleteTime: file.inode.deleteTime });
      }
      yield;
    }
    const claimed = new BitSet();
    order.sort((one, other) => one.heldAt - other.heldAt || other.deleteTime - one.deleteTime);
    for (const { life } of order) yield this.addClaims(life, claimed);
  }

  open(life: Life): OldFile | undefined {
    return tolerantly(() => OldFile.open(this.history, this.allocations, life));
  }

  /** The parts of a file that are known not to be its own any more, or that cannot be found. */
  spansOf(file: OldFile): ByteSpan[] {
    const taken = file.spansIn((run) => this.allocations.takenSince(run, file.heldAt));
    const lost = new RangeList([...taken, ...(this.overlaps.get(file.life) ?? []), ...file.unmappedSpans()]);
    return lost.spans.length === 0 ? [] : lost.without(new RangeList(file.loggedSpans())).spans;
  }

  /** How many of a file's blocks read as if they were discarded. A file may also have had such blocks of its own. */
  blankBlocksOf(file: MappedFile): "none" | "some" | "all" {
    const { blockSize } = file.fs;
    const step = READ_BYTES / blockSize;
    const seen = new Set<boolean>();
    for (const { start, count } of file.dataRuns()) {
      for (let done = 0; done < count && seen.size < 2; done += step) {
        const bytes = this.buffer.subarray(0, Math.min(step, count - done) * blockSize);
        // The copying reports what cannot be read.
        if (!tolerantly(() => file.fs.readBlocks(start + done, bytes))) return "some";
        for (let at = 0; at < bytes.length; at += blockSize)
          seen.add(DISCARDED.includes(bytes[at]) && isFilledWith(bytes[at], bytes.subarray(at, at + blockSize)));
      }
    }
    if (!seen.has(true)) return "none";
    return seen.has(false) ? "some" : "all";
  }

  private addClaims(life: Life, claimed: BitSet): void {
    const file = this.open(life);
    if (!file) return;
    const overlap = life.type === FileType.directory ? [] : file.spansIn((run) => this.claimedPartsOf(run, claimed));
    if (overlap.length > 0) this.overlaps.set(life, overlap);
    for (const { physical, length } of file.mapping.extents)
      claim(file.fs, claimed, { start: physical, count: length });
    for (const start of file.mapping.treeBlocks) claim(file.fs, claimed, { start, count: 1 });
    this.survivors.push(life);
  }

  private *claimedPartsOf({ start, count }: BlockRange, claimed: BitSet): Generator<BlockRange> {
    const { geometry } = this.history.fs;
    for (const [first, next] of claimed.runs(geometry.clusterOf(start), geometry.clusterOf(start + count - 1) + 1)) {
      const from = Math.max(start, geometry.firstBlockOfCluster(first));
      yield { start: from, count: Math.min(start + count, geometry.firstBlockOfCluster(next)) - from };
    }
  }
}
