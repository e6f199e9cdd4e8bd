import { pass2, type Problem } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import type { RangeCrc } from "../../format/crc.js";
import { EntryView } from "../../format/directory-entry.js";
import { scanBuffer } from "../../format/fast-crc.js";
import { Feature } from "../../format/features.js";
import type { Column } from "../../fs/column.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Values, ValuesFor } from "../../policy/finding.js";
import type { Reporter } from "../context.js";
import type { RuleOptions } from "../settings.js";
import { Trait } from "../state/directory-table.js";
import { Fact } from "../state/inode-facts.js";
import { checkBlock } from "./block.js";
import { checkInlineDirectory } from "./inline.js";
import { NameSet } from "./name-set.js";
import { type DirectoryPiece, endOfBatch, READ_BYTES, RUN_FIELDS, RunField } from "./pieces.js";
import { type DirectoryTally, DirectoryTallyBuilder } from "./tally.js";

/** What the rules of pass 2 need to know, and to change, beyond the block in hand. */
export interface DirectoryHost extends Pick<Reporter, "shouldFix" | "report"> {
  readonly facts: Column;
  readonly encryptionPolicies: ReadonlyMap<number, number>;
  /** Whether the passes will start again, so that an inode which seems unused may not be. */
  readonly willRestart: boolean;
  /** Records `parent` as listing a directory, and returns 0; or returns the directory that already lists it. */
  adopt(child: number, parent: number): number;
  isValueInode(inode: number): boolean;
  willRebuild(directory: number): boolean;
  /** Whether the directory's index was dropped after the pieces were cut. */
  hasLostIndex(directory: number): boolean;
  rebuildLater(directory: number): void;
  dropIndex(directory: number): void;
  restartLater(): void;
  /** Asks about an inode that pass 1 found suspect. Returns whether it was deleted. */
  examineSuspect(inode: number, directory: number): boolean;
  /** Asks about each block of a hole, and calls `check` on those that get filled. */
  fillHole(directory: number, logical: number, count: number, check: (logical: number, physical: number) => void): void;
}

/** Checks pieces of directory blocks: a function from bytes to tallies, with its buffers. Any thread can have one. */
export class DirectoryScan {
  /** The entry being checked, a view that moves along the buffer. */
  readonly entry: EntryView;
  readonly crc: RangeCrc;
  readonly names: NameSet;
  readonly tally = new DirectoryTallyBuilder();
  readonly hasFileTypes: boolean;
  /** No later inode is hidden. */
  readonly lastHidden: number;

  // The block in hand.
  directory = 0;
  logical = 0;
  traits = 0;
  checksumSeed = 0;
  /** How many blocks its directory has. */
  blockCount = 0;
  /** Where it starts in the buffer. */
  start = 0;
  isModified = false;
  /** The range of its names' half hashes. */
  leastHash = 0;
  greatestHash = 0;

  constructor(
    readonly fs: FileSystem,
    readonly host: DirectoryHost,
    readonly options: RuleOptions,
  ) {
    const { bytes, crc } = scanBuffer(READ_BYTES + fs.blockSize);
    this.entry = new EntryView(bytes, fs.blockSize);
    this.crc = crc;
    this.names = new NameSet(fs.blockSize);
    this.lastHidden = fs.lastHiddenInode;
    this.hasFileTypes = fs.has(Feature.fileType);
  }

  check(piece: DirectoryPiece): DirectoryTally {
    this.tally.reset();
    for (let at = 0; at < piece.length;) {
      const end = endOfBatch(piece, at, this.fs.blockSize);
      if (piece[at + RunField.physical] === 0) this.checkUnmapped(piece, at);
      else this.checkBatch(piece, at, end);
      at = end;
    }
    return this.tally.finish();
  }

  has(trait: number): boolean {
    return (this.traits & trait) !== 0;
  }

  /** The live bytes of the block in hand. */
  get block(): Uint8Array {
    return this.entry.buffer.subarray(this.start, this.start + this.fs.blockSize);
  }

  /** Raises a problem about the entry in hand. A yes marks the block as changed. */
  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need, "inode" | "entry">): boolean;
  shouldFix(problem: Problem<never>, values?: Values): boolean {
    const answer = this.host.shouldFix(problem, { inode: this.directory, entry: this.entry, ...values });
    this.isModified ||= answer;
    return answer;
  }

  /** Raises a problem about the directory's index, and drops the index on a yes. */
  offerToDropIndex<Need>(
    problem: Problem<Need>,
    ...values: ValuesFor<Need, "inode" | "directory" | "position">
  ): boolean;
  offerToDropIndex(problem: Problem<never>, values?: Values): boolean {
    if (
      !this.host.shouldFix(problem, {
        inode: this.directory,
        directory: this.directory,
        position: this.logical,
        ...values,
      })
    )
      return false;
    this.host.dropIndex(this.directory);
    this.traits &= ~Trait.indexed;
    return true;
  }

  private checkBatch(piece: DirectoryPiece, first: number, end: number): void {
    const { fs } = this;
    const base = piece[first + RunField.physical];
    const last = end - RUN_FIELDS;
    const isReadWhole =
      this.tryRead(base, 0, piece[last + RunField.physical] + piece[last + RunField.count] - base) === undefined;
    for (let at = first; at < end; at += RUN_FIELDS) {
      for (let index = 0; index < piece[at + RunField.count] && this.enter(piece, at, index); index++) {
        const physical = piece[at + RunField.physical] + index;
        this.start = (physical - base) * fs.blockSize;
        if (isReadWhole) checkBlock(this, physical);
        else this.readAndCheck(physical);
      }
    }
  }

  private checkUnmapped(piece: DirectoryPiece, at: number): void {
    if (!this.enter(piece, at, 0)) return;
    this.start = 0;
    if (this.has(Trait.inline)) return checkInlineDirectory(this);
    this.host.fillHole(this.directory, this.logical, piece[at + RunField.count], (logical, physical) => {
      this.logical = logical;
      this.readAndCheck(physical);
    });
  }

  /** Takes a block of a run in hand. Returns false if its directory has been deleted. */
  private enter(piece: DirectoryPiece, at: number, index: number): boolean {
    this.directory = piece[at + RunField.inode];
    this.logical = piece[at + RunField.logical] + index;
    this.traits = piece[at + RunField.traits] | 0;
    this.checksumSeed = piece[at + RunField.checksumSeed] | 0;
    this.blockCount = piece[at + RunField.blockCount];
    if (this.has(Trait.indexed) && this.host.hasLostIndex(this.directory)) this.traits &= ~Trait.indexed;
    return (this.host.facts.get(this.directory) & Fact.used) !== 0;
  }

  private readAndCheck(physical: number): void {
    const error = this.tryRead(physical, this.start, 1);
    if (error !== undefined) {
      if (!this.host.shouldFix(pass2.directoryBlockUnreadable, { inode: this.directory, block: physical, error }))
        return;
      this.block.fill(0);
    }
    checkBlock(this, physical);
  }

  /** Returns the cause, if the blocks cannot be read. */
  private tryRead(block: number, offset: number, count: number): string | undefined {
    try {
      this.fs.readBlocks(block, this.entry.buffer.subarray(offset, offset + count * this.fs.blockSize));
      return undefined;
    } catch (error) {
      if (error instanceof ReadError) return error.message;
      throw error;
    }
  }
}
