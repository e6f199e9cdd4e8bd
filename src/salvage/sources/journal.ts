/** A transaction stays in the log after it is applied, and so has whole blocks as they once were. */
import type { Inode } from "../../format/inode/inode.js";
import type { OldCopy } from "../../journal/history.js";
import type { Candidate, CandidateOf, DamagedBlock, LoggedInode, TableCopy } from "../candidate.js";
import type { LaterWriters, SalvageState } from "../state.js";
import { tableBlocksWithLosses } from "../table-blocks.js";
import { withRecord } from "./fast-commits.js";
import { inodeIn } from "./table-copies.js";
import { isIntact } from "../../fs/garbage-inode.js";

/** Where a fast commit has a newer record than the copy, that is what its replay wrote. */
function withFastCommits(state: SalvageState, writers: LaterWriters, copy: OldCopy, logged: LoggedInode): LoggedInode {
  const { inode: old, writer } = logged;
  if (!writers.fastCommits.haveChanged(old.number, copy.transaction)) return logged;
  const record = writers.fastCommits.recordOf(old.number, copy.transaction);
  const inode = record ? withRecord(old, record) : old.copy();
  inode.linkCount = Math.max(0, inode.linkCount - writers.fastCommits.unlinksOf(inode.number));
  if (state.fs.hasInodeChecksums) inode.updateChecksum(state.fs.checksumSeed);
  const byReplay = writers.areFastCommitsApplied ? "tool" : "anything";
  return { inode, writer: writer === "nothing" || writer === "tool" ? byReplay : writer, isReplayed: true };
}

/** An inode of a copy, as the fast commits since have left it, if it is still the same file. */
export function asReplayed(state: SalvageState, writers: LaterWriters, copy: OldCopy, inode: Inode): Inode {
  const replayed = withFastCommits(state, writers, copy, { inode, writer: "nothing" }).inode;
  if (replayed.generation === inode.generation) return replayed;
  // Another file has taken its number, so it was deleted.
  inode.linkCount = 0;
  return inode;
}

function* tableCopies(state: SalvageState): Generator<TableCopy> {
  const { fs, history, writers } = state;
  if (!history || !writers) return;
  for (const { block, numbers, missing } of tableBlocksWithLosses(state, (block) => history.has(block))) {
    const copy = history.copyOf(block);
    if (!copy) continue;
    const writer = writers.sinceForTable({ block, numbers }, copy);
    const intact = missing.map((number): Inode => inodeIn(fs, copy, number)).filter((inode) => isIntact(fs, inode));
    const inodes = intact.map((inode) => withFastCommits(state, writers, copy, { inode, writer }));
    yield { block, time: copy.transaction.time, isLastLogged: copy.isLastLogged, inodes };
  }
}

export function* lastLoggedInodes(state: SalvageState): Generator<Candidate> {
  for (const copy of tableCopies(state)) yield { kind: "lastLoggedInodes", source: "journal", copy };
}

export function* olderInodes(state: SalvageState): Generator<Candidate> {
  if ([...state.danglingNames.keys()].some((inode) => state.states.isMissing(inode)))
    yield { kind: "olderInodes", copies: [...tableCopies(state)] };
}

export function* loggedBlock(state: SalvageState, damaged: DamagedBlock): Generator<CandidateOf<"loggedBlock">> {
  const { history, writers } = state;
  const copy = history?.copyOf(damaged.block);
  if (writers && copy)
    yield {
      kind: "loggedBlock",
      source: "journal",
      damaged,
      copy,
      writer: writers.sinceForBlockOf(damaged.owners, copy),
    };
}
