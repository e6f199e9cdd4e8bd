/** From the command line and the config to the options of a check. */
import { type CheckOptions, DEFAULT_OPTIONS } from "../../check/options.js";
import type { Settings } from "../../config/settings.js";
import { currentTime } from "../command.js";
import { parseCount, UsageError } from "../flags.js";
import { type Arguments, blockSizeOf, type Extended, modeOf } from "./arguments.js";

const MAX_THREADS = 256;

function refuseConflicts(flags: Arguments, extended: Extended): void {
  if (flags.n && flags.D) throw new UsageError("-D rewrites directories, which -n forbids");
  if (extended.fixes_only && (flags.D || extended.bmap2extent))
    throw new UsageError("-E fixes_only rules out -D and -E bmap2extent");
}

export function checkOptionsFrom(flags: Arguments, extended: Extended, { options, policy }: Settings): CheckOptions {
  refuseConflicts(flags, extended);
  const mode = modeOf(flags);
  const [superblock, threads] = [flags.b.at(-1), flags.threads.at(-1)];
  return {
    ...DEFAULT_OPTIONS,
    mode,
    policy,
    now: currentTime("E2FSCK_TIME"),
    readOnly: mode === "no",
    force: flags.f > 0 || extended.unshare_blocks === true,
    superblock: superblock === undefined ? undefined : parseCount(superblock, "-b"),
    blockSize: blockSizeOf(flags),
    threads: threads === undefined ? undefined : parseCount(threads, "--threads", 1, MAX_THREADS),
    optimizeDirectories: flags.D > 0,
    journalOnly: extended.journal_only ?? false,
    attributeVersion: parseCount(extended.ea_ver ?? "2", "-E ea_ver", 1, 2) as 1 | 2,
    optimizeExtents: extended.optimize_extents ?? !(extended.no_optimize_extents ?? options.no_optimize_extents),
    fixesOnly: extended.fixes_only ?? false,
    convertBlockMaps: extended.bmap2extent ?? false,
    checkEncoding: extended.check_encoding ?? false,
    reportFragments: extended.fragcheck ?? false,
    unshareBlocks: extended.unshare_blocks ?? false,
    directorySlackPercent: options.indexed_dir_slack_percentage ?? DEFAULT_OPTIONS.directorySlackPercent,
    acceptTimeFudge: options.accept_time_fudge ?? options.buggy_init_scripts ?? true,
    brokenClock: options.broken_system_clock ?? false,
    allowCancellation: options.allow_cancellation ?? false,
  };
}
