/** What follows the passes: the journal, quotas and the orphan file. */
import { problems } from "./problem.js";
import { remedy } from "./remedies.js";

export const finish = problems({
  journalMissing: {
    code: 0x060001,
    action: "create",
    preenOk: true,
    noOk: true,
    selfContained: true,
    message: "The journal was removed, and a new one can be made.",
    explain: "Makes an empty journal of the default size. No data is lost.",
  },
  quotaUsageWrong: {
    code: 0x060002,
    action: "update",
    preenOk: true,
    selfContained: true,
    message: "The {quotaType:quota} quota file does not match what the files use.",
    slots: { quotaType: "number" },
    explain: "Rewrites the quota file with the usage found. Limits are kept where they can be read.",
  },
  quotaNotWritten: {
    code: 0x060006,
    action: "continue",
    message: "The {quotaType:quota} quota file could not be written: %m.",
    slots: { quotaType: "number" },
    explain: "Goes on without the quota file having been updated.",
  },
  orphanFileWithoutJournal: {
    code: 0x060007,
    action: "clear",
    preenOk: true,
    message: "There is an orphan file, but no journal, which it needs.",
    explain: "Deletes the orphan file and turns its feature off. No other file is affected.",
  },
  orphanFileDamaged: {
    code: 0x060009,
    action: "recreate",
    preenOk: true,
    message: "The orphan file (inode %i) is damaged.",
    explain: "Makes the orphan file anew. No other file is affected.",
  },
  orphanFileNotMade: { code: 0x06000b, message: "The orphan file (inode %i) could not be made: %m." },
  orphanBlockNotEmpty: {
    code: 0x06000c,
    action: "clear",
    preenOk: true,
    selfContained: true,
    message: "Block {fileBlock} of the orphan file (inode %i) is not a valid empty block.",
    slots: { fileBlock: "block" },
    explain: "Empties the block. The passes have already dealt with any inodes that it lists.",
  },
  orphansPresentButNone: {
    code: 0x06000d,
    action: "clear",
    preenOk: true,
    noOk: true,
    preenNoMessage: true,
    selfContained: true,
    message: "The orphan_present feature is on, but the orphan file is empty.",
    ...remedy.clearsFeature,
  },
  orphansPresentWithoutFile: {
    code: 0x06000e,
    action: "clear",
    preenOk: true,
    selfContained: true,
    message: "The orphan_present feature is on, but there is no orphan file.",
    ...remedy.clearsFeature,
  },
  orphanFileSizeStillWrong: {
    code: 0x06000f,
    message: "The size of the orphan file (inode %i) does not match its blocks.",
  },
  orphanFileStillHasHole: {
    code: 0x060010,
    message: "The orphan file (inode %i) has a hole at block {fileBlock}.",
    slots: { fileBlock: "block" },
  },
});
