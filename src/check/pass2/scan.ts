import type { Problem } from "../../../problems/index.js";
import type { RangeCrc } from "../../util/crc.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import { scanBuffer } from "../../util/lane.js";
import { Feature } from "../../format/superblock/features.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Values, ValuesFor } from "../../policy/finding.js";
import { FastLane } from "../fast-lane.js";
import type { RuleOptions } from "../settings.js";
import { Trait } from "../state/directory-table.js";
import type { DirectoryHost } from "./directory-host.js";
import { NameSet } from "./name-set.js";
import { READ_BYTES } from "./pieces.js";
import { DirectoryTallyBuilder } from "./tally.js";

/** What the rules of pass 2 work on: the block and entry in hand, and the tally. Any thread can have one. */
export class DirectoryScan {
  /** The entry being checked, a view that moves along the buffer. */
  readonly entry: EntryView;
  readonly crc: RangeCrc;
  /**
   * The lane takes each entry's file type on trust. That is compared with what pass 1 found for the inode afterwards:
   * by `mergeTally` when speculating, and otherwise by `confirmBlock`.
   */
  readonly lane: FastLane | undefined;
  readonly names: NameSet;
  readonly tally = new DirectoryTallyBuilder();
  readonly hasFileTypes: boolean;
  /** No inode after this one belongs to the file system itself, so most entries need no `isHiddenInode`. */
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
  /** Whether its checksum is wrong, while its entries are checked. */
  isUnproven = false;
  /** The range of its names' hashes, each without its lowest bit. */
  leastHash = 0;
  greatestHash = 0;

  constructor(
    readonly fs: FileSystem,
    readonly host: DirectoryHost,
    readonly options: RuleOptions,
    readonly isSpeculating = false,
  ) {
    const { bytes, crc, lane } = scanBuffer(READ_BYTES + fs.blockSize);
    this.entry = new EntryView(bytes, fs.blockSize);
    this.crc = crc;
    this.lane = FastLane.forDirectories(lane, fs, options);
    this.names = new NameSet(fs.blockSize);
    this.lastHidden = fs.lastHiddenInode;
    this.hasFileTypes = fs.has(Feature.fileType);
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
}
