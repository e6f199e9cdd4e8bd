/** From the command line and the config to a request. */
import type { BadBlockUpdate } from "../../check/settings.js";
import { readBlockList } from "../../config/block-list.js";
import { readRescueMap } from "../../config/rescue-map.js";
import type { Settings } from "../../config/settings.js";
import { type CheckRequest, settingsFrom } from "../../job/request.js";
import { isOnBattery, kernelHasExt4 } from "../../system/machine.js";
import { chooseUndo, conventionalUndoFile } from "../../undo/folders.js";
import type { VolumeAddress } from "../../volume/address.js";
import { fakeTime, sourceDate } from "../clock.js";
import { parseCount } from "../flags.js";
import {
  type Arguments,
  blockSizeOf,
  changesBadBlocks,
  type Extended,
  modeOf,
  parseExtended,
  selectionOf,
} from "./arguments.js";

export type SharedRequest = Omit<CheckRequest, "source">;

const MAX_THREADS = 256;

function readaheadBytes({ readahead_kb }: Extended, options: Settings["options"]): number | undefined {
  const kibibytes = readahead_kb === undefined ? options.readahead_kb : parseCount(readahead_kb, "-E readahead_kb");
  if (kibibytes !== undefined) return kibibytes * 1024;
  const percent = options.readahead_mem_pct;
  return percent && Math.floor((process.getBuiltinModule("node:os").totalmem() * percent) / 100);
}

function badBlocksFrom({ c, k, l, L }: Arguments): BadBlockUpdate | undefined {
  const list = l.at(0) ?? L.at(0);
  if (list !== undefined) return { source: readBlockList(list), keepsOld: l.length > 0 };
  return c ? { source: c > 1 ? "writeTest" : "readTest", keepsOld: k > 0 } : undefined;
}

function scratchFrom({ scratchFiles }: Settings): Pick<CheckRequest, "scratchFolder" | "scratchTables"> {
  const { directory, numdirs_threshold = 0, dirinfo = true, icount = true } = scratchFiles;
  const scratchTables = { inodes: icount, directories: dirinfo, fromDirectoryCount: numdirs_threshold };
  return { scratchFolder: directory, scratchTables };
}

/** All of a request that is the same for every operand. */
export function sharedRequestFrom(flags: Arguments, settings: Settings): SharedRequest {
  const extended = parseExtended(flags.E);
  const { options } = settings;
  const configured = settingsFrom(settings, modeOf(flags), fakeTime("E2FSCK_TIME"));
  const superblock = flags.b.at(-1);
  const threads = flags.threads.at(-1);
  return {
    ...configured,
    fixedTime: fakeTime("E2FSCK_TIME") === undefined ? sourceDate() : undefined,
    strict: flags.strict > 0,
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
    ...selectionOf(flags),
    ...scratchFrom(settings),
    badBlocks: badBlocksFrom(flags),
    salvage: flags["no-salvage"] === 0,
    unformat: flags.unformat > 0,
    rescueMap: flags.unreadable.slice(-1).map(readRescueMap).at(0),
    olderCopy: flags["older-copy"].at(-1),
    dryRun: flags["dry-run"] > 0,
    journal: flags.j.at(-1),
    searchesForJournal: true,
    flushes: flags.F > 0,
    discards: extended.discard,
  };
}

export function requestFor(
  source: VolumeAddress,
  shared: SharedRequest,
  flags: Arguments,
  settings: Settings,
): CheckRequest {
  const named = flags.z.at(-1);
  const { undo_dir } = settings.defaults;
  const undoFile = named === "" ? conventionalUndoFile("e2fsck", source.path, undo_dir) : named;
  return { ...shared, ...(named === "none" ? {} : chooseUndo(undoFile, undo_dir)), source };
}
