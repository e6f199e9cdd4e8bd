/** A deleted file as it last was: its inode, the old blocks that it needs from the journal, and what others have used since. */
import { type ByteSpan, RangeList } from "../../../device/range-list.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { BlockRange } from "../../../format/superblock/geometry.js";
import { tolerantly } from "../../../fs/errors.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { Mapping } from "../../../fs/mapping/mapping.js";
import { blockCountAgrees } from "../../../fs/mapping/visit-blocks.js";
import { readAttributes } from "../../../fs/read/attributes.js";
import { isSoundAttributeBlock, isSoundMapBlock } from "../../../fs/sound-blocks.js";
import type { Allocations } from "./allocations.js";
import { type Life, readVersion } from "./lives.js";
import { type BlockVersion, ON_DISK, type BlockHistory } from "./block-history.js";
import { MappedFile, patchedView } from "./mapped-file.js";
import { PastMaps } from "./past-maps.js";
import { restoreRemains } from "./remains.js";

export class OldFile extends MappedFile {
  readonly inode: Inode;
  /** Has the blocks that the journal logged for the file. Those of its map that are lost read as zeros. */
  readonly fs: FileSystem;
  readonly mapping: Mapping;
  /** Whether it has no version with contents, and is made from what deletion left. */
  readonly isRebuilt: boolean;
  /** The age at which it is last known to have had its blocks. */
  readonly heldAt: number;
  /** Whether the map is all there. If not, what looks like a hole may have had data. */
  readonly hasWholeMap: boolean;
  readonly hasAllAttributes: boolean;
  /** Whether it has such a copy in its map. */
  readonly hasOldMap: boolean;
  private readonly lostBlocks = new Set<number>();
  /** Set once the map and the attributes have been read. Any other block that is asked for is then data. */
  private data: { readonly metadata: ReadonlySet<number>; readonly maps: PastMaps } | undefined;

  constructor(
    private readonly history: BlockHistory,
    private readonly allocations: Allocations,
    readonly life: Life,
    /** Whether to use a copy from before a gap in the log, though the disk may have a later version. */
    private readonly takesOldCopies = true,
  ) {
    super();
    this.inode = readVersion(history, life.number, life.place);
    if (life.lastPlace !== life.place) this.takeRightsOf(readVersion(history, life.number, life.lastPlace));
    this.isRebuilt = life.heldAt === Infinity && this.inode.size === 0;
    const isFreed = life.heldAt === Infinity || life.heldAt === ON_DISK;
    this.heldAt = isFreed ? Math.max(life.goneAt, history.ageAt(this.inode.deleteTime)) + 1 : life.heldAt;
    this.fs = this.needsPatches() ? patchedView(history.fs, (block) => this.patchOf(block)) : history.fs;
    if (this.isRebuilt) restoreRemains(this.fs, this.inode);
    this.mapping = this.readMap();
    const countAgrees = this.isRebuilt || !this.inode.mapsBlocks || blockCountAgrees(this.fs, this.inode);
    this.hasWholeMap = this.lostBlocks.size === 0 && countAgrees;
    this.hasOldMap = this.mapping.treeBlocks.some((block) => this.mayBeOutdated(this.copyOf(block)));
    this.hasAllAttributes = this.checkAttributes();
    if (this.fs === history.fs || !this.inode.isRegular) return;
    this.data = {
      metadata: new Set([...this.mapping.treeBlocks, this.fs.attributeBlockOf(this.inode)]),
      maps: new PastMaps(history, life, this.inode, (block) => this.lastCopyOf(block)?.bytes),
    };
  }

  /** With the blocks on the disk, if the journal's copies may be out of date and those fit the inode. */
  static open(history: BlockHistory, allocations: Allocations, life: Life): OldFile {
    const logged = new OldFile(history, allocations, life);
    if (!logged.hasOldMap) return logged;
    const stored = tolerantly(() => new OldFile(history, allocations, life, false));
    return stored?.hasWholeMap ? stored : logged;
  }

  /** The parts that are read from the journal, as under data=journal, whatever has become of their blocks. */
  loggedSpans(): ByteSpan[] {
    return this.fs === this.history.fs ? [] : this.spansIn((run) => this.loggedBlocksOf(run));
  }

  /** The parts for which the map is lost. */
  unmappedSpans(): ByteSpan[] {
    if (this.hasWholeMap) return [];
    const whole = new RangeList([{ offset: 0, length: this.inode.size }]);
    return whole.without(new RangeList(this.spansIn((run) => [run]))).spans;
  }

  private takeRightsOf({ mode, user, group }: Inode): void {
    Object.assign(this.inode, { mode, user, group });
  }

  private *loggedBlocksOf({ start, count }: BlockRange): Generator<BlockRange> {
    for (let block = start; block < start + count; block++) if (this.copyOf(block)) yield { start: block, count: 1 };
  }

  /** Most files have nothing but data that was never logged. A view for each of those would only take memory. */
  private needsPatches(): boolean {
    const { history, inode } = this;
    const { extents, treeBlocks } = new Mapping(history.fs, inode);
    if (this.isRebuilt || treeBlocks.length > 0 || history.fs.attributeBlockOf(inode) !== 0) return true;
    return extents.some(({ physical, length }) => history.hasLogged({ start: physical, count: length }));
  }

  private copyOf(block: number): BlockVersion | undefined {
    const { data } = this;
    const copy = this.lastCopyOf(block);
    return !copy || !data || data.metadata.has(block) || data.maps.mayHaveHeld(block, copy.age) ? copy : undefined;
  }

  /** The last copy from before the deletion, unless it is plainly of an earlier use of the block. */
  private lastCopyOf(block: number): BlockVersion | undefined {
    const { history, life } = this;
    if (!history.isLogged(block)) return undefined;
    for (const copy of history.copiesOf(block, life.goneAt + 1)) {
      const isEarlier = copy.age >= life.bornAfter || history.timeAt(copy.age) < life.createdAt;
      if (!this.takesOldCopies && this.mayBeOutdated(copy)) return undefined;
      return isEarlier || history.wasFreedBetween(block, this.heldAt, copy.age) ? undefined : copy;
    }
    return undefined;
  }

  private mayBeOutdated(copy: BlockVersion | undefined): boolean {
    return copy !== undefined && !this.history.isCompleteSince(copy.age);
  }

  private patchOf(block: number): Uint8Array | undefined {
    return this.lostBlocks.has(block) ? this.fs.newBlock() : this.copyOf(block)?.bytes;
  }

  private isStillThere(block: number): boolean {
    return this.copyOf(block) !== undefined || !this.allocations.isTakenSince(block, this.heldAt);
  }

  /** An indirect block has nothing that shows whose it is. An extent node has, if there are checksums. */
  private isOwnMapBlock(block: number): boolean {
    const { fs, inode } = this;
    const isProven = fs.hasChecksums && inode.has(InodeFlag.extents);
    return (isProven || this.isStillThere(block)) && isSoundMapBlock(fs, inode, fs.readBlocks(block));
  }

  private readMap(): Mapping {
    const mapping = new Mapping(this.fs, this.inode);
    for (const block of mapping.treeBlocks) if (!this.isOwnMapBlock(block)) this.lostBlocks.add(block);
    return this.lostBlocks.size === 0 ? mapping : new Mapping(this.fs, this.inode);
  }

  /** Takes an attribute block that may be another's from the inode. A value in an inode of its own is not followed back. */
  private checkAttributes(): boolean {
    const { fs, inode } = this;
    const block = fs.attributeBlockOf(inode);
    if (block !== 0 && !this.isOwnAttributeBlock(block)) {
      fs.setAttributeBlock(inode, 0);
      return false;
    }
    return readAttributes(fs, inode).every(({ holder }) => !holder);
  }

  private isOwnAttributeBlock(block: number): boolean {
    const { fs, history, life } = this;
    if (!fs.geometry.holdsBlock(block) || !isSoundAttributeBlock(fs, block, fs.readBlocks(block))) return false;
    // Files that have the same attributes share a block, which stays in use. Linux does not change it while they do.
    const isStillShared = !history.wasFreedBetween(block, ON_DISK, life.goneAt) && history.isCompleteSince(life.heldAt);
    return isStillShared || this.isStillThere(block);
  }
}
