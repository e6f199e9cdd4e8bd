/** Pass 2: every entry of every directory. It counts the links to each inode, and learns each directory's parent. */
import { pass1, pass2 } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { Revision } from "../../format/superblock/superblock.js";
import type { Round } from "../round.js";
import { Fact, referencesIn } from "../state/inode-facts.js";
import { Counter } from "../state/statistics.js";
import { checkPieces } from "../threads/pieces.js";
import { RoundHost } from "./host.js";
import { IndexSurvey } from "./index-survey.js";
import { type DirectoryPiece, directoryPieces, RUN_FIELDS, RunField } from "./pieces.js";
import { DirectoryScan } from "./scan.js";
import type { DirectoryTally } from "./tally.js";
import { mergeTally } from "./merge.js";
import { checkPiece } from "./walk.js";

/** Whether no repair has deleted a directory of the piece, or dropped its index. */
function areDirectoriesUnchanged(piece: DirectoryPiece, host: RoundHost): boolean {
  for (let at = RunField.inode; at < piece.length; at += RUN_FIELDS)
    if (host.isDeleted(piece[at]) || host.hasLostIndex(piece[at])) return false;
  return true;
}

export async function checkDirectories(round: Round): Promise<void> {
  const host = new RoundHost(round);
  const scan = new DirectoryScan(round.fs, host, round.ruleOptions);
  const survey = new IndexSurvey();
  const pieces = directoryPieces(round);
  if (round.directories.rowOf(ReservedInode.root) >= 0) host.adopt(ReservedInode.root, ReservedInode.root);
  const isStillIndexed = (directory: number): boolean => round.isUsed(directory) && !host.hasLostIndex(directory);
  const { facts, encryptionPolicies } = round;
  await checkPieces<DirectoryTally>(
    round,
    { kind: "directories", pieces, facts, encryptionPolicies },
    (piece, speculative) => {
      const isMerged =
        speculative && areDirectoriesUnchanged(pieces[piece], host) && mergeTally(round, survey, speculative, true);
      if (!isMerged) mergeTally(round, survey, checkPiece(scan, pieces[piece]), false);
      round.progress(2, piece + 1, pieces.length);
    },
  );
  if (round.mustRestart || round.isBrokenOff) return;
  survey.judge(round, isStillIndexed, (directory) => host.dropIndex(directory));
  checkSizeFeatures(round);
  round.isNameless = (inode) => isNameless(round, inode);
}

function isNameless({ directories, facts }: Round, inode: number): boolean {
  const row = directories.rowOf(inode);
  const known = facts.get(inode);
  return (known & Fact.used) !== 0 && (row < 0 ? referencesIn(known) : directories.get(row, "parent")) === 0;
}

function checkSizeFeatures(round: Round): void {
  const { fs, counters } = round;
  const { superblock } = fs;
  if (
    counters[Counter.largeFiles] > 0 &&
    !fs.has(Feature.largeFiles) &&
    round.shouldFix(pass2.largeFileFeatureMissing)
  ) {
    superblock.setFeature(Feature.largeFiles, true);
    if (superblock.revision === Revision.original && round.shouldFix(pass1.featuresInRevisionZeroAtScan))
      superblock.upgradeRevision();
  }
  if (
    counters[Counter.largeDirectories] > 0 &&
    !fs.has(Feature.largeDirectories) &&
    round.shouldFix(pass2.largeDirectoryFeatureMissing)
  ) {
    superblock.setFeature(Feature.largeDirectories, true);
  }
}
