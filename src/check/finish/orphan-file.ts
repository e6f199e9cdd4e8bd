/** After a full check the orphan file must be sound and empty. */
import { finish } from "../../../problems/index.js";
import { sameBytes } from "../../format/bytes.js";
import { Feature } from "../../format/features.js";
import type { Inode } from "../../format/inode.js";
import { NoSpaceError } from "../../fs/errors.js";
import { deleteInode } from "../../fs/inodes.js";
import { createOrphanFile, orphanFileSizeIsRight, orphanSlots } from "../../fs/orphan-file.js";
import type { Run } from "../run.js";

function orphanInode({ fs }: Run): Inode | undefined {
  const number = fs.superblock.orphanFileInode;
  return number >= fs.geometry.firstInode && fs.geometry.holdsInode(number) ? fs.readInode(number) : undefined;
}

function removeOrphanFile(run: Run): void {
  const { superblock } = run.fs;
  const file = orphanInode(run);
  if (file) deleteInode(run.fs, file);
  superblock.orphanFileInode = 0;
  superblock.setFeature(Feature.orphanFile, false);
  superblock.setFeature(Feature.orphansPresent, false);
}

/** Returns whether the file is sound, and whether it is empty by now. */
function checkBlocks(run: Run, file: Inode): "empty" | "notEmpty" | "damaged" {
  const inode = file.number;
  let result: "empty" | "notEmpty" = "empty";
  for (const { logical, block, contents } of orphanSlots(run.fs, file)) {
    if (!contents) {
      run.report(finish.orphanFileStillHasHole, { inode, block: logical });
      return "damaged";
    }
    const found = contents.bytes.slice();
    if (sameBytes(found, contents.clear().bytes)) continue;
    if (run.shouldFix(finish.orphanBlockNotEmpty, { inode, block: logical })) run.fs.writeBlocks(block, contents.bytes);
    else result = "notEmpty";
  }
  if (orphanFileSizeIsRight(run.fs, file) && file.linkCount > 0) return result;
  run.report(finish.orphanFileSizeStillWrong, { inode });
  return "damaged";
}

function recreate(run: Run, inode: number): void {
  try {
    createOrphanFile(run.fs);
    run.fs.superblock.setFeature(Feature.orphansPresent, false);
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    run.report(finish.orphanFileNotMade, { inode, error: error.message });
    run.leaveError();
  }
}

export function checkOrphanFile(run: Run): void {
  const { fs } = run;
  const inode = fs.superblock.orphanFileInode;
  let stalePresence = finish.orphansPresentWithoutFile;
  if (fs.has(Feature.orphanFile)) {
    if (!fs.has(Feature.journal) && run.shouldFix(finish.orphanFileWithoutJournal)) return removeOrphanFile(run);
    const file = orphanInode(run);
    const state = file ? checkBlocks(run, file) : "damaged";
    if (state === "damaged" && run.shouldFix(finish.orphanFileDamaged, { inode })) recreate(run, inode);
    if (state !== "empty") return;
    stalePresence = finish.orphansPresentButNone;
  } else if (!run.options.readOnly && orphanInode(run)?.linkCount === 0) {
    // Pass 1 has emptied the inode, which is free once nothing points to it.
    fs.allocator.releaseInode(inode, false);
    fs.superblock.orphanFileInode = 0;
  }
  if (fs.has(Feature.orphansPresent) && run.shouldFix(stalePresence))
    fs.superblock.setFeature(Feature.orphansPresent, false);
}
