/** From the command line and the config to the options of a check. */
import type { CheckOptions } from "../../check/options.js";
import type { Settings } from "../../config/settings.js";
import { configuredOptions } from "../../library/configured-options.js";
import { isOnBattery, kernelHasExt4 } from "../../system/machine.js";
import { currentTime } from "../command.js";
import { parseCount } from "../flags.js";
import { type Arguments, blockSizeOf, changesBadBlocks, type Extended, modeOf, parseExtended } from "./arguments.js";

const MAX_THREADS = 256;

function readaheadBytes({ readahead_kb }: Extended, options: Settings["options"]): number | undefined {
  const kibibytes = readahead_kb === undefined ? options.readahead_kb : parseCount(readahead_kb, "-E readahead_kb");
  if (kibibytes !== undefined) return kibibytes * 1024;
  const percent = options.readahead_mem_pct;
  return percent && Math.floor((process.getBuiltinModule("node:os").totalmem() * percent) / 100);
}

/** Those that are the same for every target. */
export function checkOptionsFrom(flags: Arguments, extended: Extended, settings: Settings): CheckOptions {
  const { options } = settings;
  const configured = configuredOptions(settings, modeOf(flags), currentTime("E2FSCK_TIME"));
  const [superblock, threads] = [flags.b.at(-1), flags.threads.at(-1)];
  return {
    ...configured,
    force: flags.f > 0 || changesBadBlocks(flags) || extended.unshare_blocks === true,
    superblock: superblock === undefined ? undefined : parseCount(superblock, "-b"),
    blockSize: blockSizeOf(flags),
    threads: threads === undefined ? undefined : parseCount(threads, "--threads", 1, MAX_THREADS),
    optimizeDirectories: flags.D > 0,
    journalOnly: extended.journal_only ?? false,
    attributeVersion: parseCount(extended.ea_ver ?? "2", "-E ea_ver", 1, 2) as 1 | 2,
    optimizeExtents: extended.optimize_extents ?? configured.optimizeExtents,
    fixesOnly: extended.fixes_only ?? false,
    convertBlockMaps: extended.bmap2extent ?? false,
    checkEncoding: extended.check_encoding ?? false,
    reportFragments: extended.fragcheck ?? false,
    unshareBlocks: extended.unshare_blocks ?? false,
    // e2fsck heeds only the last -E, so an earlier one cannot change its exit code.
    mustUnshare: parseExtended(flags.E.slice(-1)).unshare_blocks ?? false,
    deferRoutineCheck: (options.defer_check_on_battery ?? true) && isOnBattery(),
    clearTestFlag: (options.clear_test_fs_flag ?? true) && kernelHasExt4(),
    readaheadBytes: readaheadBytes(extended, options),
  };
}
