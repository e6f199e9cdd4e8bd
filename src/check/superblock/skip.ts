/** Whether a file system that seems clean needs the passes. */
import { setup } from "../../../problems/index.js";
import { sameBytes } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { State, type Superblock } from "../../format/superblock/superblock.js";
import type { FileSystem } from "../../fs/file-system.js";
import { firstBackupOf } from "../../fs/layout/backups.js";
import { Check } from "../check.js";
import type { Context } from "../context.js";
import { clockIsTrusted } from "./fields.js";

const DAY = 24 * 3600;
/** Linux sets these in the primary superblock alone. */
const SET_WHILE_MOUNTED = [
  Feature.largeFiles,
  Feature.manySubdirectories,
  Feature.orphansPresent,
  Feature.extents,
  Feature.needsRecovery,
];

function lastingTraits(original: Superblock): number[] {
  const superblock = original.copy();
  for (const feature of SET_WHILE_MOUNTED) superblock.setFeature(feature, false);
  return [
    superblock.compatibleFeatures,
    superblock.incompatibleFeatures,
    superblock.readOnlyFeatures,
    superblock.count("blockCount"),
    superblock.inodeCount,
  ];
}

/** Whether the first backup describes another file system than the primary does. */
export function backupDiffers(fs: FileSystem): boolean {
  const { superblock } = fs;
  const backup = firstBackupOf(fs);
  if (!backup) return false;
  return lastingTraits(backup).join() !== lastingTraits(superblock).join() || !sameBytes(backup.uuid, superblock.uuid);
}

function routineReason(context: Context): string | undefined {
  const { superblock } = context.fs;
  const { mountCount, maxMountCount, checkInterval } = superblock;
  const patience = context.options.deferRoutineCheck ? 2 : 1;
  if (maxMountCount > 0 && mountCount >= patience * maxMountCount)
    return `has been mounted ${mountCount} times since its last check`;
  if (checkInterval === 0 || !clockIsTrusted(context)) return undefined;
  const age = context.now - superblock.time("checkTime");
  if (age < (context.options.acceptTimeFudge ? -DAY : 0)) return "was last checked at a time that is still to come";
  return age >= patience * checkInterval ? `has gone ${Math.floor(age / DAY)} days since its last check` : undefined;
}

/** Why the passes must run, in words that follow the file system's name. */
export function reasonToCheck(context: Context): string | undefined {
  const { fs, check, options } = context;
  const { state } = fs.superblock;
  if (state & State.errors || check.concerns.needsPasses) return "has errors";
  if ((state & State.valid) === 0) return "was not cleanly unmounted";
  if (fs.has(Feature.orphansPresent) && !options.readOnly && !options.isMounted) return "has orphans left";
  if (!options.readOnly && backupDiffers(fs)) return "differs from its backup superblock";
  return routineReason(context);
}

/**
 * Forces the passes if a change outside them, such as freeing an orphan, has edited a bitmap that fails its checksum.
 */
export function callForCheckOfBitmaps(check: Check, fs: FileSystem): void {
  if (!fs.blockBitmap.hidesDamage && !fs.inodeBitmap.hidesDamage) return;
  check.notice("A bitmap that had to be changed does not match its checksum, which calls for a full check.", "warning");
  fs.superblock.state &= ~State.valid;
}

/** Linux keeps the groups' counts current, but not the superblock's totals. */
export function refreshTotals(context: Context): void {
  const { superblock, groups, geometry } = context.fs;
  if (context.options.readOnly || context.options.isMounted) return;
  const inodes = groups.sum("freeInodes");
  const blocks = groups.sum("freeClusters") * geometry.blocksPerCluster;
  if (
    inodes !== superblock.freeInodes &&
    context.shouldFix(setup.freeInodesRefreshed, { recorded: superblock.freeInodes, counted: inodes })
  ) {
    superblock.freeInodes = inodes;
  }
  const recorded = superblock.count("freeBlocks");
  if (blocks !== recorded && context.shouldFix(setup.freeBlocksRefreshed, { recorded, counted: blocks }))
    superblock.setCount("freeBlocks", blocks);
}
