import { finish } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { Feature } from "../../format/superblock/features.js";
import { MIN_JOURNAL_BLOCKS } from "../../format/journal/journal.js";
import { NoSpaceError } from "../../fs/errors.js";
import { createJournal, defaultJournalBlocks } from "../../journal/create.js";
import type { Round } from "../round.js";

/** Offers a new journal in place of one that was removed, once the bitmaps can be trusted. */
export function restoreJournal(round: Round): void {
  const { fs, check } = round;
  if (!check.toRemake.has("journal") || check.decider.errorsRemain || fs.has(Feature.journal)) return;
  check.toRemake.delete("journal");
  if (!round.shouldFix(finish.journalMissing)) return;
  const blocks = Math.max(MIN_JOURNAL_BLOCKS, defaultJournalBlocks(fs.geometry.blockCount));
  if (failureOf(NoSpaceError, () => createJournal(fs, blocks)))
    check.notice("There is no room for a new journal, so the file system is left without one.", "warning");
}
