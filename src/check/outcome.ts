/** What a check comes to. */
import { featuresIn } from "../format/superblock/features.js";
import { State } from "../format/superblock/superblock.js";
import type { FileSystem } from "../fs/file-system.js";
import { type Ending, ExitCode, exitCodeOf, type Verdict } from "../policy/exit-code.js";
import { type Caveat, caveatsIn } from "./caveats.js";
import type { Check } from "./check.js";
import type { FileCounts } from "./state/statistics.js";
import { findIncompleteFiles, type MissingData } from "./incomplete-files.js";
import { findOverwrittenData } from "./overwritten-data.js";

export interface Usage {
  readonly inodes: number;
  readonly usedInodes: number;
  readonly blocks: number;
  readonly usedBlocks: number;
  readonly blockSize: number;
  readonly features: readonly string[];
}

export interface Outcome extends Verdict {
  /** Missing if the file system could not be opened. */
  readonly caveats?: readonly Caveat[];
  readonly exitCode: number;
  /** Whether a repair or an optimisation was made. Replaying the journal and freeing orphans do not count. */
  readonly modified: boolean;
  /** Whether the repairs that it agreed to were dropped, as it stopped before it could confirm them. */
  readonly wasTakenBack?: boolean;
  /** Why the check could not go on, where no problem has said so. */
  readonly failure?: string;
  /** Missing if the file system could not be opened. */
  readonly usage?: Usage;
  /** Files with data that the device does not have, or that may be overwritten. */
  readonly incompleteFiles?: readonly MissingData[];
  /** Only after a full check. */
  readonly statistics?: FileCounts;
}

/** How a run has ended. */
export interface RunResult {
  readonly ending: Ending;
  /** The last opening. Missing if there was none. */
  readonly fs: FileSystem | undefined;
  /** Whether the file system was marked as needing a check when the passes began. */
  readonly wasInvalid: boolean;
  /** Whether a round has written anything, as an optimisation does without a question. */
  readonly hasWritten: boolean;
  readonly wasTakenBack: boolean;
  readonly statistics: FileCounts | undefined;
}

function caveatsOf(fs: FileSystem, ending: Ending): Caveat[] {
  return ending === "skipped" ? [...caveatsIn(fs.superblock), "passesSkipped"] : caveatsIn(fs.superblock);
}

/** A damaged superblock may count more as free than there is. */
function usageOf({ superblock, geometry, blockSize }: FileSystem): Usage {
  return {
    inodes: geometry.inodeCount,
    usedInodes: Math.max(0, geometry.inodeCount - superblock.freeInodes),
    blocks: geometry.blockCount,
    usedBlocks: Math.max(0, geometry.blockCount - superblock.count("freeBlocks")),
    blockSize,
    features: featuresIn(superblock.view).map(({ name }) => name),
  };
}

function incompleteFilesOf({ options, overwritten }: Check, fs: FileSystem): MissingData[] {
  const { unread, missing = [] } = options;
  return findIncompleteFiles(fs, [...(unread?.spans ?? []), ...missing, ...findOverwrittenData(fs, overwritten)]);
}

export function outcomeOf(check: Check, run: RunResult): Outcome {
  const { options, decider } = check;
  const { ending, fs, wasTakenBack } = run;
  const state = fs?.superblock.state ?? 0;
  const madeValid = ending === "checked" && run.wasInvalid && !options.readOnly;
  const errorsRemain =
    (decider.errorsRemain && !(options.journalOnly && ending === "skipped")) ||
    (wasTakenBack && decider.hasRepaired) ||
    (ending === "cancelled" && (state & State.errors) !== 0);
  const verdict = { ending, corrected: (decider.hasCorrected && !wasTakenBack) || madeValid, errorsRemain };
  // No later check can tell what a format has overwritten.
  const isListed = options.unformat ? !wasTakenBack : ending !== "cancelled";
  const isExcused =
    ending === "cancelled" && options.allowCancellation && (state & (State.valid | State.errors)) === State.valid;
  return {
    ...verdict,
    exitCode: isExcused ? ExitCode.clean : exitCodeOf(verdict),
    modified: (decider.accepted > 0 || run.hasWritten) && !wasTakenBack,
    wasTakenBack,
    caveats: fs && caveatsOf(fs, ending),
    usage: fs && usageOf(fs),
    statistics: run.statistics,
    incompleteFiles: fs && isListed ? check.lookUp(() => incompleteFilesOf(check, fs)) : undefined,
  };
}
