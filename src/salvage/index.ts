/** Finds and weighs the evidence for what is destroyed. It all happens on a draft, and changes nothing. */
import type { RangeList } from "../device/range-list.js";
import { Feature } from "../format/superblock/features.js";
import type { FileSystem } from "../fs/file-system.js";
import { JournalHistory } from "../journal/history.js";
import type { Journal } from "../journal/journal.js";
import { doubtfulFiles } from "./doubtful.js";
import { KnownSound } from "./known-sound.js";
import { SourceRunner, type Steps } from "./source-runner.js";
import { surveyMisplacedTables } from "./misplaced-tables.js";
import { likelyNames } from "./old-names.js";
import type { SalvagePlan } from "./restoration.js";
import { SOURCES } from "./sources/index.js";
import { SalvageState } from "./state.js";
import { surveyInodes } from "./survey.js";
import { claim } from "../fs/layout/layout.js";
import type { FormatOver } from "./unformat/older.js";
import { TracedWriters } from "./sources/later-writers.js";
import type { Spill } from "../device/page-pool.js";
import type { OlderCopy } from "./older-copy.js";
import { writerSinceCopy } from "./sources/copy.js";

export interface SalvageInputs {
  /** Finds the journal through the draft. */
  readonly journalOn: (draft: FileSystem) => Journal | undefined;
  /** Whether its log can be read. */
  readonly hasLog: (journal: Journal) => boolean;
  /** Where its log ended, if this run has replayed it. */
  readonly replayedUpTo?: number;
  /** What the superblock said before a check with a slow clock corrected it. The log's times go by the same clock as these. */
  readonly foundTimes: ReadonlyMap<"mountTime" | "writeTime", number>;
  /** What was never copied to this device. */
  readonly unread?: RangeList;
  readonly formatOver?: FormatOver;
  readonly knownSound?: KnownSound;
  readonly olderCopy?: OlderCopy;
  readonly spill?: Spill;
}

function* readHistory(state: SalvageState, { journalOn, hasLog, replayedUpTo }: SalvageInputs): Steps {
  const { fs } = state;
  const journal = journalOn(fs);
  if (!journal) return;
  // Its inode may be destroyed, and its blocks hold copies that must not be taken for the originals.
  for (const { physical, length } of journal.extents) state.claim({ start: physical, count: length });
  if (!hasLog(journal)) return;
  const origin = {
    madeAt: fs.superblock.time("creationTime"),
    hasFastCommits: fs.has(Feature.fastCommit),
    replayedUpTo,
  };
  const wasRead = (block: number): boolean =>
    journal.extents.length === 0 || !state.draft.lacks(journal.locate(block) * fs.blockSize, fs.blockSize);
  state.history = new JournalHistory(journal, origin, wasRead);
  yield* state.history.read();
  state.writers = new TracedWriters(state, state.history);
}

function* makePlan(state: SalvageState, knownSound: KnownSound, inputs: SalvageInputs): Steps<SalvagePlan> {
  const { fs } = state;
  for (const [name, time] of inputs.foundTimes) state.fs.superblock.setTime(name, time);
  state.formatOver = inputs.formatOver;
  for (const { offset, length } of inputs.formatOver?.oldLogs ?? [])
    claim(fs, state.lostContents, {
      start: Math.floor(offset / fs.blockSize),
      count: Math.ceil(length / fs.blockSize),
    });
  yield* surveyInodes(state);
  yield* readHistory(state, inputs);
  yield* surveyMisplacedTables(state);
  state.unreadRuns = new Map([...knownSound.countNames()].filter(([directory]) => state.states.isLive(directory)));
  for (const directory of state.unreadRuns.keys()) state.unreadDirectories.push(directory);
  state.unreadDirectories.sort((one, other) => one - other);
  state.olderCopy = inputs.olderCopy;
  if (state.olderCopy) state.writerSinceCopy = yield* writerSinceCopy(state, state.olderCopy, inputs.journalOn(fs));
  const runner = new SourceRunner(state);
  for (const source of SOURCES) yield* runner.run(source);
  return {
    restorations: state.restorations,
    doubtful: yield* doubtfulFiles(state),
    likelyNames: yield* likelyNames(state, runner.finds),
    parents: state.parentsOfMissing,
    holdersOfSurvivors: state.holdersOfSurvivors,
    passableDirectories: state.passableDirectories,
    wipes: state.draft.wipes,
    wasCutShort: runner.finds.wasCutShort,
  };
}

export function* planSalvage(fs: FileSystem, inputs: SalvageInputs): Steps<SalvagePlan> {
  const { unread, knownSound = new KnownSound(fs), spill } = inputs;
  const state = new SalvageState(fs, unread, knownSound, spill);
  let plan: SalvagePlan | undefined;
  try {
    return (plan = yield* makePlan(state, knownSound, inputs));
  } finally {
    state.draft.close();
    if (!plan) state.restorations.close();
  }
}
