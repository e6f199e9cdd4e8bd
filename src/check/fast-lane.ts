/** Drives src/lane/, which quickly accepts metadata that is plainly sound, and copies its results into a tally. */
import { Feature } from "../format/superblock/features.js";
import type { Lane, LaneHost } from "../util/lane.js";
import type { FileSystem } from "../fs/file-system.js";
import { DIRECTORY_LISTS, INODE_LISTS } from "./lane-lists.js";
import type { InodeTallyBuilder } from "./pass1/tally.js";
import { areOfKinds } from "./pass2/references.js";
import type { DirectoryHost } from "./pass2/directory-host.js";
import type { DirectoryTallyBuilder } from "./pass2/tally.js";
import type { RuleOptions } from "./settings.js";

const ADOPTIONS = DIRECTORY_LISTS.indexOf("adoptions");
const COUNTER_ROOM = 32;
const NOTHING = new Float64Array(0);

export class FastLane {
  private readonly numbers: Float64Array;
  private readonly counters: Float64Array;
  private readonly sideBlock: Uint8Array;
  private readonly references: Uint32Array;
  private readonly kinds: Uint8Array;
  private readonly host: LaneHost | undefined;

  /** `isMetadata` is given if the lane may read the blocks that inodes point to. */
  private constructor(
    private readonly lane: Lane,
    private readonly fs: FileSystem,
    isMetadata?: (block: number) => boolean,
  ) {
    const { code, memory } = lane;
    this.numbers = new Float64Array(memory);
    this.counters = new Float64Array(memory, code.COUNTERS.value, COUNTER_ROOM);
    this.sideBlock = new Uint8Array(memory, code.SIDE_BLOCK.value, fs.blockSize);
    this.references = new Uint32Array(memory, code.REFERENCES.value);
    this.kinds = new Uint8Array(memory, code.KINDS.value);
    const readBlock = (block: number): boolean => fs.readBlocks(block, this.sideBlock).length > 0;
    this.host = isMetadata && { isMetadata, readBlock };
  }

  static forInodes(
    lane: Lane | undefined,
    fs: FileSystem,
    options: RuleOptions,
    isMetadata?: (block: number) => boolean,
  ): FastLane | undefined {
    const isPlain =
      !fs.isHurd && fs.geometry.blocksPerCluster === 1 && !options.convertBlockMaps && !options.reportFragments;
    return lane && isPlain && options.takesShortcuts ? new FastLane(lane, fs, isMetadata) : undefined;
  }

  static forDirectories(lane: Lane | undefined, fs: FileSystem, options: RuleOptions): FastLane | undefined {
    return lane && fs.has(Feature.fileType) && options.takesShortcuts ? new FastLane(lane, fs) : undefined;
  }

  /** Call it for each piece. The last may have been given up half way, or been another file system's. */
  begin(): void {
    const { lane, fs } = this;
    const { geometry, hasher } = fs;
    lane.host = this.host;
    lane.code.describe(
      fs.blockSize,
      geometry.inodeSize,
      geometry.firstDataBlock,
      geometry.blockCount,
      geometry.blocksPerGroup,
      geometry.inodeCount,
      fs.lastHiddenInode,
      fs.checksumSeed,
      fs.hasChecksums,
      fs.has(Feature.extents),
      fs.has(Feature.directoryIndex),
    );
    lane.code.describeHashes(hasher.unsignedBytes, ...hasher.seed);
    for (let list = 0; list < INODE_LISTS.length; list++) lane.code.takeLength(list);
    lane.code.takeReferenceCount();
    this.counters.fill(0);
  }

  /**
   * Accepts the buffer's inodes from index `start` to `end`, and returns the index at which it had to stop. The inode
   * at index 0 has the number `first`, and the place `slot` in the tally.
   */
  acceptInodes(tally: InodeTallyBuilder, first: number, slot: number, start: number, end: number): number {
    const { code, memory } = this.lane;
    const stop = code.acceptInodes(first, start, end);
    if (stop === start) return stop;
    code.joinClaims();
    tally.facts.set(new Int32Array(memory, code.FACTS.value + 4 * start, stop - start), slot + start);
    for (let list = 0; list < INODE_LISTS.length; list++) this.moveList(list, tally[INODE_LISTS[list]]);
    return stop;
  }

  finishInodes({ counters }: InodeTallyBuilder): void {
    for (let counter = 0; counter < counters.length; counter++) counters[counter] += this.counters[counter];
  }

  /** Returns how many of the blocks, from `start` in the buffer, it has accepted. */
  acceptBlocks(start: number, count: number, directory: number, logical: number, traits: number, seed: number): number {
    return this.lane.code.acceptBlocks(start, count, directory, logical, traits, seed);
  }

  /** Moves the entries of the accepted blocks into the tally. The lane has room for those of one read only. */
  finishBlocks(tally: DirectoryTallyBuilder): void {
    const count = this.lane.code.takeReferenceCount();
    tally.addReferences(this.references.subarray(0, count), this.kinds.subarray(0, count));
    for (let list = 0; list < DIRECTORY_LISTS.length; list++) this.moveList(list, tally[DIRECTORY_LISTS[list]]);
  }

  /**
   * Moves one accepted block into the tally. Returns false instead if an entry's file type is not what pass 1 found for
   * its inode, or it names a directory that has a parent already.
   */
  confirmBlock(host: DirectoryHost, tally: DirectoryTallyBuilder): boolean {
    const { code } = this.lane;
    const count = code.takeReferenceCount();
    const inodes = this.references.subarray(0, count);
    const kinds = this.kinds.subarray(0, count);
    const isConfirmed = areOfKinds(host.facts, inodes, kinds) && host.adoptAll(this.takeList(ADOPTIONS));
    if (isConfirmed) tally.addReferences(inodes, kinds);
    for (let list = 0; list < DIRECTORY_LISTS.length; list++) {
      if (isConfirmed) this.moveList(list, tally[DIRECTORY_LISTS[list]]);
      else code.takeLength(list);
    }
    return isConfirmed;
  }

  /** Valid until the next call into the lane. */
  private takeList(list: number): Float64Array {
    const { code } = this.lane;
    const length = code.takeLength(list);
    if (length === 0) return NOTHING;
    const start = code.addressOf(list) / Float64Array.BYTES_PER_ELEMENT;
    return this.numbers.subarray(start, start + length);
  }

  private moveList(list: number, target: { append(values: Float64Array): void }): void {
    const values = this.takeList(list);
    if (values.length > 0) target.append(values);
  }
}
