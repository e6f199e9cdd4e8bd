/** After a full check the orphan file must be sound and empty. */
import { finish } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { sameBytes } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import type { Inode } from "../../format/inode/inode.js";
import { NoSpaceError } from "../../fs/errors.js";
import { deleteInode } from "../../fs/write/inodes.js";
import { createOrphanFile, orphanFileSizeIsRight, orphanSlots } from "../../fs/layout/orphan-file.js";
import type { Round } from "../round.js";

function orphanInode({ fs }: Round): Inode | undefined {
  const number = fs.superblock.orphanFileInode;
  return number >= fs.geometry.firstInode && fs.geometry.holdsInode(number) ? fs.readInode(number) : undefined;
}

function removeOrphanFile(round: Round): void {
  const { superblock } = round.fs;
  const file = orphanInode(round);
  if (file) deleteInode(round.fs, file);
  superblock.orphanFileInode = 0;
  superblock.setFeature(Feature.orphanFile, false);
  superblock.setFeature(Feature.orphansPresent, false);
}

/** Returns whether the file is sound, and whether it is empty by now. */
function checkOrphanBlocks(round: Round, file: Inode): "empty" | "notEmpty" | "damaged" {
  const inode = file.number;
  let result: "empty" | "notEmpty" = "empty";
  for (const { logical, block, contents } of orphanSlots(round.fs, file)) {
    if (!contents) {
      round.report(finish.orphanFileStillHasHole, { inode, fileBlock: logical });
      return "damaged";
    }
    const found = contents.bytes.slice();
    if (sameBytes(found, contents.clear().bytes)) continue;
    if (round.shouldFix(finish.orphanBlockNotEmpty, { inode, fileBlock: logical }))
      round.fs.writeBlocks(block, contents.bytes);
    else result = "notEmpty";
  }
  if (orphanFileSizeIsRight(round.fs, file) && file.linkCount > 0) return result;
  round.report(finish.orphanFileSizeStillWrong, { inode });
  return "damaged";
}

function recreate(round: Round, inode: number): void {
  const failure = failureOf(NoSpaceError, () => createOrphanFile(round.fs));
  if (!failure) return round.fs.superblock.setFeature(Feature.orphansPresent, false);
  round.report(finish.orphanFileNotMade, { inode, error: failure.message });
  round.leaveError();
}

export function checkOrphanFile(round: Round): void {
  const { fs } = round;
  const inode = fs.superblock.orphanFileInode;
  let stalePresence = finish.orphansPresentWithoutFile;
  if (fs.has(Feature.orphanFile)) {
    if (!fs.has(Feature.journal) && round.shouldFix(finish.orphanFileWithoutJournal)) return removeOrphanFile(round);
    const file = orphanInode(round);
    const state = file ? checkOrphanBlocks(round, file) : "damaged";
    if (state === "damaged" && round.shouldFix(finish.orphanFileDamaged, { inode })) recreate(round, inode);
    if (state !== "empty") return;
    stalePresence = finish.orphansPresentButNone;
  } else if (!round.options.readOnly && orphanInode(round)?.linkCount === 0) {
    // Pass 1 has emptied the inode, which is free once nothing points to it.
    fs.allocator.releaseInode(inode, false);
    fs.superblock.orphanFileInode = 0;
  }
  if (fs.has(Feature.orphansPresent) && round.shouldFix(stalePresence))
    fs.superblock.setFeature(Feature.orphansPresent, false);
}
