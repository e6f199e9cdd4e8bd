import { rmSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { readWithRetry, WriteError } from "../device/device.js";
import type { Step, UndoLog } from "../device/safe-committer.js";
import { formatSize } from "../util/size.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import { boundForFile } from "../system/memory.js";
import type { OpenResources, OpenTarget } from "../volume/open-target.js";
import {
  cannotWrite,
  checkNameIsFree,
  createDraft,
  type Draft,
  journalFileOf,
  type Placed,
  removeUndoFile,
} from "./names.js";
import type { UndoPlaces } from "./places.js";
import { UndoFileWriter } from "./writer.js";

/** The undo files that jobs of this process are writing. They are unfinished, but not left over. */
const beingWritten = new Set<string>();

export function isBeingWritten(path: string): boolean {
  return beingWritten.has(resolve(path));
}

/** The undo files of one job. They are made by the first save, so that a run which changes nothing leaves none. */
export class UndoKeeper implements UndoLog {
  private placed: Placed | undefined;
  private writer: UndoFileWriter | undefined;
  private journalWriter: UndoFileWriter | undefined;
  private superblock: Uint8Array | undefined;
  private hasGivenUp = false;

  constructor(
    private readonly places: UndoPlaces,
    private readonly target: OpenTarget,
    private readonly resources: OpenResources,
  ) {}

  get path(): string | undefined {
    return this.writer?.isPublished ? this.writer.path : undefined;
  }

  get journalPath(): string | undefined {
    return this.journalWriter?.isPublished ? this.journalWriter.path : undefined;
  }

  save(step: Step): void {
    if (this.hasGivenUp) return;
    // A full disk must not stop a boot for the sake of a mount count.
    const isOptional = step.isBookkeeping && this.places.named === undefined && !this.writer;
    try {
      this.placed ??= this.places.create();
      this.writer ??= this.placed && this.writerFor(this.placed.draft, this.target);
      if (this.writer && !this.saveWithinBound(this.writer, step)) return;
      this.superblock = step.changes[0].after;
    } catch (error) {
      if (!isOptional || !(error instanceof WriteError)) throw error;
      this.placed = this.writer = undefined;
    }
    if (this.writer || isOptional) return;
    this.hasGivenUp = true;
    this.resources.warn(
      `No undo file can be written (${[...new Set(this.places.refusals)].join("; ")}). Going on without one.`,
    );
  }

  /** The log for an external journal. */
  forJournal(): UndoLog {
    return {
      save: (step) => {
        if (!this.writer) this.saveSuperblockAlone();
        if (!this.writer) return;
        this.journalWriter ??= this.writerFor(this.createJournalDraft(journalFileOf(this.writer.path)), { offset: 0 });
        this.saveWithinBound(this.journalWriter, step);
      },
    };
  }

  /** Finishes the journal's undo file first: until the file system's is finished too, a later run rolls both back. */
  finish(journalSuperblock: Uint8Array | undefined, isRepair: boolean): void {
    if (!this.writer || !this.superblock) return;
    if (journalSuperblock) this.journalWriter?.finish(journalSuperblock);
    this.writer.finish(this.superblock);
    if (isRepair || this.places.named !== undefined) {
      try {
        this.placed?.prune();
      } catch {
        this.resources.warn("Older undo files could not be removed.");
      }
    } else {
      removeUndoFile(this.writer.path);
      this.writer = undefined;
    }
  }

  /** Returns false if it gave up instead. A file that the user named has no bound. */
  private saveWithinBound(writer: UndoFileWriter, step: Step): boolean {
    const folder = dirname(writer.path);
    const { size } = writer;
    const bound = this.places.named === undefined ? boundForFile(folder, size) : Infinity;
    const fits = size + writer.growthFor(step) <= bound;
    if (fits) writer.save(step);
    else
      this.abandon(`${folder} lies in memory, where the undo file may take ${formatSize(Math.floor(bound))} at most`);
    return fits;
  }

  /** A file that lacks the later steps would wreck the file system if it were replayed, so it must go first. */
  private abandon(reason: string): void {
    for (const writer of [this.writer, this.journalWriter]) {
      try {
        if (writer?.isPublished) rmSync(writer.path, { force: true });
        writer?.empty();
      } catch (error) {
        throw cannotWrite(writer?.path ?? "", error);
      }
    }
    this.writer = this.journalWriter = undefined;
    this.hasGivenUp = true;
    this.resources.warn(`No undo file can be kept (${reason}). Going on without one.`);
  }

  /** The journal's file is found through the file system's, so that must exist first. */
  private saveSuperblockAlone(): void {
    const bytes = new Uint8Array(SUPERBLOCK_SIZE);
    readWithRetry(this.target.device, bytes, SUPERBLOCK_OFFSET);
    const change = { position: SUPERBLOCK_OFFSET, before: bytes, after: bytes };
    this.save({ changes: [change], superblocks: [bytes], isBookkeeping: false });
  }

  private createJournalDraft(path: string): Draft {
    try {
      checkNameIsFree(path);
      return createDraft(path);
    } catch (error) {
      throw cannotWrite(path, error);
    }
  }

  private writerFor(draft: Draft, { offset, volumeId }: Pick<OpenTarget, "offset" | "volumeId">): UndoFileWriter {
    const writer = new UndoFileWriter(draft, offset, volumeId);
    beingWritten.add(resolve(draft.path));
    this.resources.defer(() => {
      beingWritten.delete(resolve(draft.path));
      writer.close();
      if (!writer.isPublished) draft.discard();
    });
    return writer;
  }
}
