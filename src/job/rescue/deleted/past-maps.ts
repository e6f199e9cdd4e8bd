/**
 * Which blocks a file had at each transaction. A logged block may be its data, as under data=journal, or a folder's or
 * a map's block that was freed before the file got it. The log need not say that it was freed.
 */
import { RangeList } from "../../../device/range-list.js";
import type { Inode } from "../../../format/inode/inode.js";
import { Mapping } from "../../../fs/mapping/mapping.js";
import { inodeIn, tableBlockOf } from "../../../salvage/sources/table-copies.js";
import { sameBytes } from "../../../util/bytes.js";
import { type BlockHistory, type BlockVersion, ON_DISK } from "./block-history.js";
import { isOf, type Life } from "./lives.js";
import { patchedView } from "./mapped-file.js";

export class PastMaps {
  /** Blocks that follow one another were mostly logged together. */
  private last: { readonly age: number; readonly blocks: RangeList | undefined } | undefined;

  /** `lastMapBlock` gives a block of the map of `lastInode`, for where the log has no earlier copy. */
  constructor(
    private readonly history: BlockHistory,
    private readonly life: Life,
    private readonly lastInode: Inode,
    private readonly lastMapBlock: (block: number) => Uint8Array | undefined,
  ) {}

  /** Where the log does not go back so far, by the oldest version. A block that the file got after that was another's. */
  mayHaveHeld(block: number, age: number): boolean {
    if (this.last?.age !== age) this.last = { age, blocks: this.blocksAt(age) };
    return this.last.blocks?.within(block, 1).length !== 0;
  }

  private versionAt(block: number, age: number): BlockVersion | undefined {
    const [version] = this.history.copiesOf(block, age);
    return version;
  }

  /** Nothing, if no block can be ruled out. */
  private blocksAt(wanted: number): RangeList | undefined {
    const { history, life, lastInode } = this;
    const age = life.bornAfter === Infinity ? Math.min(wanted, life.firstSeen) : wanted;
    const table = age === ON_DISK ? undefined : this.versionAt(tableBlockOf(history.fs, life.number), age);
    if (!table) return undefined;
    const inode = inodeIn(history.fs, table, life.number);
    if (!isOf(life, inode)) return new RangeList([]);
    // A file that is written over in place keeps its map, which need not be read for each transaction.
    if (sameBytes(inode.map, lastInode.map) && inode.sectorsLow === lastInode.sectorsLow) return undefined;
    const fs = patchedView(history.fs, (block) => this.versionAt(block, age)?.bytes ?? this.lastMapBlock(block));
    const { extents } = new Mapping(fs, inode);
    return new RangeList(extents.map(({ physical, length }) => ({ offset: physical, length })));
  }
}
