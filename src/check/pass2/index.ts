/** Pass 2: every entry of every directory. It counts the links to each inode, and learns each directory's parent. */
import { pass1, pass2 } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { ReservedInode } from "../../format/inode.js";
import { Revision } from "../../format/superblock.js";
import { MemoryColumn } from "../../fs/column.js";
import type { Run } from "../run.js";
import { Counter } from "../state/statistics.js";
import { checkPieces } from "../threads/pieces.js";
import { RunHost } from "./host.js";
import { IndexSurvey } from "./index-survey.js";
import { directoryPieces, rangesOf } from "./pieces.js";
import { DirectoryScan } from "./scan.js";
import { type DirectoryTally, mergeTally } from "./tally.js";

const PIECES_PER_THREAD = 16;

export async function checkDirectories(run: Run): Promise<void> {
  const host = new RunHost(run);
  const scan = new DirectoryScan(run.fs, host, run.ruleOptions);
  const survey = new IndexSurvey();
  const pieces = directoryPieces(run);
  if (run.directories.rowOf(ReservedInode.root) >= 0) host.adopt(ReservedInode.root, ReservedInode.root);
  const { facts, encryptionPolicies } = run;
  await checkPieces<DirectoryTally>(run, {
    work:
      facts instanceof MemoryColumn
        ? { kind: "directories", pieces, facts: facts.pages, encryptionPolicies }
        : undefined,
    pieceCount: pieces.length,
    usefulThreads: pieces.length / PIECES_PER_THREAD,
    rangesOf: (piece) => rangesOf(pieces[piece], run.fs.blockSize),
    check: (piece) => scan.check(pieces[piece]),
    merge(piece, tally) {
      run.progress(2, piece + 1, pieces.length);
      return mergeTally(run, survey, tally);
    },
  });
  if (run.mustRestart) return;
  const isStillIndexed = (directory: number): boolean => run.isUsed(directory) && !host.hasLostIndex(directory);
  survey.judge(run, isStillIndexed, (directory) => host.dropIndex(directory));
  checkSizeFeatures(run);
}

function checkSizeFeatures(run: Run): void {
  const { fs, counters } = run;
  const { superblock } = fs;
  if (counters[Counter.largeFiles] > 0 && !fs.has(Feature.largeFiles) && run.shouldFix(pass2.largeFileFeatureMissing)) {
    superblock.setFeature(Feature.largeFiles, true);
    if (superblock.revision === Revision.original && run.shouldFix(pass1.featuresInRevisionZeroAtScan))
      superblock.upgradeRevision();
  }
  if (
    counters[Counter.largeDirectories] > 0 &&
    !fs.has(Feature.largeDirectories) &&
    run.shouldFix(pass2.largeDirectoryFeatureMissing)
  ) {
    superblock.setFeature(Feature.largeDirectories, true);
  }
}
