/** All that a check can be asked to do, as plain data. The command and the library each build one. */
import { setTimeout } from "node:timers/promises";
import { type CheckSettings, type CheckSetup, DEFAULT_SETTINGS } from "../check/settings.js";
import type { RescueMap } from "../config/rescue-map.js";
import type { Settings } from "../config/settings.js";
import type { Device } from "../device/device.js";
import type { Mode } from "../policy/policy.js";
import type { Access } from "../volume/open-target.js";
import type { UndoChoice } from "../undo/folders.js";
import type { VolumeAddress } from "../volume/address.js";
import type { Selector } from "../volume/choice.js";

/** Keeps the tables of inodes or directories in files, on a file system with at least so many directories. */
export interface ScratchTables {
  readonly inodes: boolean;
  readonly directories: boolean;
  readonly fromDirectoryCount: number;
}

export interface CheckRequest extends Omit<CheckSettings, "unread">, UndoChoice, Selector {
  /** A file or block device to open, or a device that the caller owns. It may be packed, or a whole disk. */
  readonly source: VolumeAddress | Device;
  /** One copy of a mirror may be repaired by itself. */
  readonly splitMirror?: boolean;
  readonly maxUnpackedBytes?: number;
  /** Of the whole source. */
  readonly rescueMap?: RescueMap;
  /** The path of an older image of the same file system: one more source for salvage. */
  readonly olderCopy?: string;
  /** The time to stamp on a repair that must be reproducible, in seconds since 1970. */
  readonly fixedTime?: number;
  /** Force the check, and fail it for whatever is left. */
  readonly strict?: boolean;
  /** Do the whole repair on pending writes, and drop them. */
  readonly dryRun?: boolean;
  /** The external journal: a path, `LABEL=` or `UUID=`. */
  readonly journal?: string;
  /** Without `journal`, look for it among the system's devices. */
  readonly searchesForJournal?: boolean;
  /** Flush the device's buffers first. */
  readonly flushes?: boolean;
  /** Discard unused space after a full check that found nothing. */
  readonly discards?: boolean;
  /** Where what does not fit in memory goes. By default, the system's folder for temporary files. */
  readonly scratchFolder?: string;
  readonly scratchTables?: ScratchTables;
  /** How many bytes may be pending before they are committed early. By default, from the memory that is free. */
  readonly memoryLimit?: number;
}

/** The one place that decides whether a run may write. */
export function accessOf({ mode, dryRun }: Pick<CheckRequest, "mode" | "dryRun">): Access {
  if (mode === "no") return "readOnly";
  return dryRun ? "dryRun" : "write";
}

/** As far as a config decides them without a look at the machine. */
export function settingsFrom(
  { options, policy }: Settings,
  mode: Mode,
  now = Math.floor(Date.now() / 1000),
): CheckSettings {
  return {
    ...DEFAULT_SETTINGS,
    mode,
    policy,
    now,
    optimizeExtents: !options.no_optimize_extents,
    directorySlackPercent: options.indexed_dir_slack_percentage ?? DEFAULT_SETTINGS.directorySlackPercent,
    acceptTimeFudge: options.accept_time_fudge ?? options.buggy_init_scripts ?? true,
    brokenClock: options.broken_system_clock ?? false,
    allowCancellation: options.allow_cancellation ?? false,
  };
}

/** A rescue keeps to the clock: only the time of a check tells the next one that the unread places were repaired. */
export async function timeOf(request: CheckRequest): Promise<Pick<CheckSetup, "now" | "isReproducible">> {
  const { now, fixedTime, rescueMap } = request;
  if (!rescueMap) return fixedTime === undefined ? { now } : { now: fixedTime, isReproducible: true };
  if (accessOf(request) !== "write" || Math.floor(rescueMap.mappedAt) !== now) return { now };
  // A superblock counts whole seconds, so a repair in the map's own second would not show as later.
  await setTimeout(Math.min(1000, Math.max(0, (now + 1) * 1000 - Date.now())));
  return { now: now + 1 };
}
