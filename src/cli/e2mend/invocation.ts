/** The command line and the config, read and found sound before any target is touched. */
import type { CheckOptions } from "../../check/options.js";
import { readBlockList } from "../../config/block-list.js";
import { readProfile } from "../../config/profile.js";
import { readSettings, type Settings } from "../../config/settings.js";
import { parseCount } from "../flags.js";
import { complain } from "../messages.js";
import { type Arguments, type Extended, parseExtended, refuseConflicts, selectionOf } from "./arguments.js";
import { checkOptionsFrom } from "./check-options.js";
import { type ProgressRequest, progressRequestOf } from "./progress.js";

const MAX_JOBS = 256;

/** What every target of one command shares. */
export interface Invocation {
  readonly words: readonly string[];
  readonly flags: Arguments;
  readonly extended: Extended;
  readonly settings: Settings;
  readonly options: CheckOptions;
  readonly selection: ReturnType<typeof selectionOf>;
  /** `--jobs` */
  readonly jobs: number | undefined;
  readonly progress: ProgressRequest | undefined;
  /** The blocks of `-l` or `-L`. */
  readonly badBlocks: readonly number[] | undefined;
}

export function configPath(): string {
  return process.env.E2FSCK_CONFIG || "/etc/e2fsck.conf";
}

export function warn(text: string): void {
  complain(`e2mend: warning: ${text}`);
}

export function readInvocation(words: readonly string[], flags: Arguments, tell = warn): Invocation {
  const extended = parseExtended(flags.E);
  refuseConflicts(flags, extended);
  const selection = selectionOf(flags);
  const jobs = flags.jobs.map((word) => parseCount(word, "--jobs", 1, MAX_JOBS)).at(-1);
  const progress = progressRequestOf(flags, tell);
  const settings = readSettings(readProfile(configPath()));
  const options = checkOptionsFrom(flags, extended, settings);
  settings.warnings.forEach(tell);
  if (flags.k && !flags.c) tell("-k has no effect without -c");
  const list = flags.l.at(0) ?? flags.L.at(0);
  const badBlocks = list === undefined ? undefined : readBlockList(list);
  return { words, flags, extended, settings, options, selection, jobs, progress, badBlocks };
}
