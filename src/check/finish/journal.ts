import { finish } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { MIN_JOURNAL_BLOCKS } from "../../format/journal.js";
import { NoSpaceError } from "../../fs/errors.js";
import { createJournal, defaultJournalBlocks } from "../../journal/create.js";
import type { Run } from "../run.js";

/** Offers a new journal in place of one that was removed, once the bitmaps can be trusted. */
export function restoreJournal(run: Run): void {
  const { fs, session } = run;
  if (!session.lostJournal || session.decider.errorsRemain || fs.has(Feature.journal)) return;
  session.lostJournal = false;
  if (!run.shouldFix(finish.journalMissing)) return;
  try {
    createJournal(fs, Math.max(MIN_JOURNAL_BLOCKS, defaultJournalBlocks(fs.geometry.blockCount)));
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    session.notice("There is no room for a new journal, so the file system is left without one.", "warning");
  }
}
