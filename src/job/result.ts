import type { Outcome } from "../check/outcome.js";
import { ExitCode } from "../policy/exit-code.js";
import type { Account } from "./file-change.js";

export interface JobResult extends Outcome, Account {
  readonly dryRun: boolean;
  /** Whether the device was changed beyond the superblock's bookkeeping, or in a dry run would have been. */
  readonly written: boolean;
  /** The undo file, if one was written. After a failure it is unfinished, and the next run rolls it back. */
  readonly undoFile?: string;
  /** An external journal is a second device, with an undo file of its own. */
  readonly journalUndo?: { readonly file: string; readonly device: string };
  /** The verdict is on a snapshot of a file system that may be mounted. */
  readonly isLive?: boolean;
  /** A dry run on a file system that is changing has no account, as that would tell of losses that are none. */
  readonly lacksAccount?: boolean;
  /** The file in which the metadata was saved. */
  readonly savedCopy?: string;
  /** Why a strict check has failed, each as a clause. */
  readonly strictFaults?: readonly string[];
}

/** The result of a check that did not get to a verdict. */
export function stoppedResult(exitCode: number, failure?: string): JobResult {
  const ending = exitCode === ExitCode.cancelled ? "cancelled" : "aborted";
  const untouched = { corrected: false, errorsRemain: false, modified: false, written: false, changes: [] };
  return { ...untouched, ending, exitCode, failure, dryRun: false };
}
