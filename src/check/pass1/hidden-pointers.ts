/** A damaged pointer in the superblock may name a user's file, which must not be rebuilt as a hidden one. */
import { finish, pass1, setup } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import type { Inode } from "../../format/inode/inode.js";
import { QUOTA_BLOCK_SIZE, QUOTA_TYPES, quotaMagicMatches } from "../../format/quota-file.js";
import { readFile } from "../../fs/read/file-data.js";
import { orphanSlots } from "../../fs/layout/orphan-file.js";
import { PathIndex } from "../../fs/read/path-index.js";
import type { Round } from "../round.js";
import { canReadInode } from "../superblock/hidden-files.js";
import { isFreeDespitePointer } from "./reserved.js";

type Pointer = "userQuotaInode" | "groupQuotaInode" | "projectQuotaInode" | "orphanFileInode";

function checkPointer(
  round: Round,
  pointer: Pointer,
  looksRight: (inode: Inode) => boolean,
  agreesToDrop: (inode: number) => boolean,
): void {
  const { fs } = round;
  const { superblock, geometry } = fs;
  const inode = superblock[pointer];
  if (inode < geometry.firstInode || !canReadInode(round, inode)) return;
  const file = fs.readInode(inode);
  const isNeeded = pointer !== "orphanFileInode" && fs.has(Feature.quota);
  if (isNeeded && isFreeDespitePointer(fs, file) && agreesToDrop(inode)) superblock[pointer] = 0;
  if (file.linkCount === 0 || (file.isRegular && looksRight(file))) return;
  // A hidden inode has no path, so the pointer is put aside while one is looked for.
  superblock[pointer] = 0;
  const isListed = new PathIndex(fs).pathOf(inode) !== undefined;
  superblock[pointer] = inode;
  if (isListed && agreesToDrop(inode)) superblock[pointer] = 0;
}

export function checkHiddenPointers(round: Round): void {
  const { fs } = round;
  QUOTA_TYPES.forEach((type, quotaType) => {
    checkPointer(
      round,
      `${type}QuotaInode`,
      (file) => quotaMagicMatches(type, readFile(fs, file, QUOTA_BLOCK_SIZE)),
      (inode) => round.shouldFix(setup.quotaInodeInvalid, { inode, quotaType }),
    );
  });
  const startsAsOrphanFile = (file: Inode): boolean => {
    const [first] = orphanSlots(fs, file);
    return first?.contents?.hasMagic === true;
  };
  checkPointer(round, "orphanFileInode", startsAsOrphanFile, (inode) =>
    round.shouldFix(fs.has(Feature.orphanFile) ? finish.orphanFileDamaged : pass1.unusedOrphanFileHasData, { inode }),
  );
}
