import type { Change } from "../device/change.js";
import type { Committer } from "../device/pending-writes.js";
import { SafeCommitter } from "../device/safe-committer.js";
import type { OpenResources, OpenTarget } from "../volume/open-target.js";
import { UndoKeeper } from "./keeper.js";
import { UndoPlaces } from "./places.js";

/** Commits through a named undo file, for the tools that write a device outside a job. */
export class UndoCommitter implements Committer {
  readonly needsOldContents = true;
  private readonly keeper: UndoKeeper;
  private readonly committer: SafeCommitter;
  private hasFailed = false;

  constructor(undoFile: string, target: OpenTarget, resources: OpenResources) {
    this.keeper = new UndoKeeper(new UndoPlaces({ undoFile }, target), target, resources);
    this.committer = new SafeCommitter(target.device, { undo: this.keeper });
  }

  apply(changes: readonly Change[], superblock: Change): void {
    this.hasFailed = true;
    this.committer.apply(changes, superblock);
    this.hasFailed = false;
  }

  /** After a commit that failed, the file stays unfinished, and so fits whatever that commit wrote. */
  finish(): void {
    if (!this.hasFailed && this.committer.finish()) this.keeper.finish(undefined, true);
  }
}
