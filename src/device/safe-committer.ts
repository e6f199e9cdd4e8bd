import { sameBytes } from "../util/bytes.js";
import { State, Superblock, SUPERBLOCK_MAGIC, SUPERBLOCK_OFFSET } from "../format/superblock/superblock.js";
import type { Change } from "./change.js";
import { type Device, WriteError } from "./device.js";
import type { Committer } from "./pending-writes.js";
import { readBack } from "./read-back.js";

/** One commit, as an undo file needs to know it. */
export interface Step {
  /** The superblock is the first. */
  readonly changes: readonly Change[];
  /** What the superblock is while the commit is written, and every other form that it may take on the way. */
  readonly superblocks: readonly Uint8Array[];
  /** Whether all that has changed so far is what any check records in the superblock. */
  readonly isBookkeeping: boolean;
}

/** Where a commit saves what it overwrites. */
export interface UndoLog {
  /** Returns once the old contents are durable. */
  save(step: Step): void;
}

/** The same superblock, marked as needing a check. One that is damaged is never taken for clean, and stays as it is. */
export function markedNotClean(bytes: Uint8Array): Uint8Array {
  const superblock = new Superblock(new Uint8Array(bytes));
  if (superblock.magic !== SUPERBLOCK_MAGIC || !superblock.checksumIsValid) return bytes;
  superblock.state &= ~State.valid;
  superblock.updateChecksum();
  return superblock.bytes;
}

function withoutBookkeeping(bytes: Uint8Array): Uint8Array {
  const superblock = new Superblock(new Uint8Array(bytes));
  superblock.state = superblock.mountCount = superblock.freeInodes = superblock.checksum = 0;
  superblock.setCount("freeBlocks", 0);
  superblock.setTime("writeTime", 0);
  superblock.setTime("checkTime", 0);
  return superblock.bytes;
}

export interface CommitterOptions {
  readonly undo?: UndoLog;
  /** False for an external journal, whose superblock has no such mark. */
  readonly marksNotClean?: boolean;
  /** The superblock as the run found it. If the first commit finds another, something else is at work on the device. */
  readonly expected?: Uint8Array;
  /** Throws if the device must not be written after all. For a test that is too slow for a run that writes nothing. */
  readonly beforeFirstWrite?: () => void;
}

/**
 * Writes in an order that is safe to break off anywhere: the old contents go to the undo log first, and the
 * superblock is marked not clean from before the first other write until `finish`.
 */
export class SafeCommitter implements Committer {
  /** Whether the device may have been changed at all, and whether by more than bookkeeping. */
  hasWritten = false;
  hasRepaired = false;
  /** The superblock as the last commit would have it, and as the device has it. */
  private wanted: Uint8Array | undefined;
  private stored: Uint8Array | undefined;
  private isMarking = false;

  constructor(
    private readonly device: Device,
    private readonly options: CommitterOptions = {},
  ) {}

  get needsOldContents(): boolean {
    return this.options.undo !== undefined;
  }

  apply(changes: readonly Change[], superblock: Change): void {
    const { before, after } = superblock;
    const { undo, expected, marksNotClean = true } = this.options;
    if (changes.length === 0 && sameBytes(after, this.wanted ?? before)) return;
    if (!this.hasWritten && expected && !sameBytes(expected, before))
      throw new WriteError("something else has changed the file system during the check, so nothing was written");
    if (!this.hasWritten) this.options.beforeFirstWrite?.();
    const isBookkeeping =
      !this.hasRepaired && changes.length === 0 && sameBytes(withoutBookkeeping(before), withoutBookkeeping(after));
    this.isMarking ||= marksNotClean && changes.length > 0;
    const markedBefore = markedNotClean(before);
    const markedAfter = markedNotClean(after);
    const meanwhile = this.isMarking ? markedAfter : after;
    undo?.save({
      changes: [superblock].concat(changes),
      superblocks: [meanwhile, markedBefore, markedAfter],
      isBookkeeping,
    });
    this.hasWritten = true;
    this.hasRepaired = !isBookkeeping;
    this.stored = before;
    this.wanted = after;
    if (this.isMarking && this.writeSuperblock(markedBefore)) this.device.sync();
    for (const change of changes) this.device.write(change.after, change.position);
    if (this.writeSuperblock(meanwhile) || changes.length > 0) this.syncAndReadBack(meanwhile, changes);
  }

  /** Takes the "not clean" mark off. Returns the superblock that the device is left with, if anything was written. */
  finish(): Uint8Array | undefined {
    if (this.wanted && this.writeSuperblock(this.wanted)) this.syncAndReadBack(this.wanted, []);
    this.isMarking = false;
    return this.wanted;
  }

  private syncAndReadBack(superblock: Uint8Array, changes: readonly Change[]): void {
    this.device.sync();
    readBack(this.device, [{ position: SUPERBLOCK_OFFSET, after: superblock }, ...changes]);
  }

  /** Returns false if the device has these bytes already. */
  private writeSuperblock(bytes: Uint8Array): boolean {
    if (this.stored && sameBytes(this.stored, bytes)) return false;
    this.device.write(bytes, SUPERBLOCK_OFFSET);
    this.stored = bytes;
    return true;
  }
}
