import type { Change } from "./change.js";
import type { Device } from "./device.js";
import type { Committer } from "./pending-writes.js";
import { SafeCommitter, type Step } from "./safe-committer.js";
import { UndoFileWriter } from "./undo-file-writer.js";
import { createNamed, type Placed } from "./undo-names.js";

/** Commits through a named undo file, for the tools that write a device outside a job. */
export class UndoWriter implements Committer {
  readonly needsOldContents = true;
  private readonly committer: SafeCommitter;
  /** The file is made by the first save, so that a run which changes nothing leaves none. */
  private placed: Placed | undefined;
  private file: UndoFileWriter | undefined;
  private hasFailed = false;

  constructor(
    readonly path: string,
    device: Device,
    private readonly fileSystemOffset = 0,
  ) {
    this.committer = new SafeCommitter(device, { undo: { save: (step) => this.save(step) } });
  }

  apply(changes: readonly Change[], superblock: Change): void {
    this.hasFailed = true;
    this.committer.apply(changes, superblock);
    this.hasFailed = false;
  }

  /** After a commit that failed, the file stays unfinished, and so fits whatever that commit wrote. */
  finish(): void {
    const { file, placed } = this;
    this.file = undefined;
    if (!file || !placed) return;
    try {
      const superblock = this.hasFailed ? undefined : this.committer.finish();
      if (!superblock) return;
      file.finish(superblock);
      placed.prune();
    } finally {
      file.close();
      if (!file.isPublished) placed.draft.discard();
    }
  }

  private save(step: Step): void {
    this.placed ??= createNamed(this.path);
    this.file ??= new UndoFileWriter(this.placed.draft, this.fileSystemOffset);
    this.file.save(step);
  }
}
