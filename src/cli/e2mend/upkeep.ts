/** The work that flags and settings add before, during and after the passes. */
import { updateBadBlocks } from "../../check/bad-blocks/list.js";
import { scanForBadBlocks } from "../../check/bad-blocks/scan.js";
import type { CheckOptions } from "../../check/options.js";
import { OperationalError } from "../../device/device.js";
import { FileDevice } from "../../device/file-device.js";
import type { JobResult } from "../../job/job.js";
import type { TargetCheck } from "../../library/target-check.js";
import { isBlockDevice } from "../../system/kernel-files.js";
import { ScratchColumn } from "../../system/scratch-column.js";
import type { Invocation } from "./invocation.js";

/** For work that the check can do without. */
function warnOf(error: unknown, check: TargetCheck, consequence: string): undefined {
  if (!(error instanceof OperationalError)) throw error;
  check.warn(`${consequence}: ${error.message}.`);
  return undefined;
}

/** `-F` */
export async function flushFirst(check: TargetCheck): Promise<void> {
  if (!check.file) return;
  const { path } = check.file;
  try {
    if (isBlockDevice(path)) return await (await import("../../system/util-linux.js")).flushBuffers(path);
    const file = FileDevice.open(path, { writable: check.writes });
    check.atEnd(() => file.close());
    file.sync();
  } catch (error) {
    warnOf(error, check, "The buffers were not flushed");
  }
}

/** `-c`, `-l` and `-L` */
export function badBlockUpdate(check: TargetCheck, { flags, badBlocks }: Invocation): CheckOptions["beforePasses"] {
  if (badBlocks) return (context) => updateBadBlocks(context, badBlocks, flags.l.length > 0);
  if (!flags.c) return undefined;
  const { file } = check;
  if (!file) throw new OperationalError("-c searches a disk for bad blocks, and a packed image is none");
  return async (context) => {
    const writes = flags.c > 1 && check.writes;
    if (flags.c > 1 && !writes) check.warn("A dry run searches for bad blocks by reading only.");
    context.notice(`Searching for bad blocks by reading${writes ? " and writing" : ""}.`);
    const disk = check.openDirect(file, writes);
    await updateBadBlocks(context, await scanForBadBlocks(context, disk, writes), flags.k > 0);
  };
}

/** `[scratch_files]` */
export function scratchColumns(check: TargetCheck, { settings }: Invocation): CheckOptions["makeColumn"] {
  const { directory, numdirs_threshold = 0, dirinfo = true, icount = true } = settings.scratchFiles;
  if (directory === undefined) return undefined;
  let hasFailed = false;
  return (table, directoryCount) => {
    if (hasFailed || directoryCount < numdirs_threshold || !(table === "inodes" ? icount : dirinfo)) return undefined;
    try {
      const column = new ScratchColumn(directory);
      check.atEnd(() => column.close());
      return column;
    } catch (error) {
      hasFailed = true;
      return warnOf(error, check, "Using memory instead of scratch files");
    }
  };
}

function reasonNotToDiscard({ writes }: TargetCheck, result: JobResult, isMounted: boolean): string | undefined {
  if (!writes) return "this run writes nothing";
  if (isMounted) return "the file system is mounted";
  if (result.ending !== "checked") return `that takes a full check${result.ending === "skipped" ? "; give -f" : ""}`;
  if (result.errorsRemain) return "the file system has errors";
  const hasChanged = result.modified || result.corrected;
  return hasChanged ? "undoing this repair needs the blocks that it freed; run again once you are content" : undefined;
}

/** `-E discard` */
export async function discardAfter(check: TargetCheck, result: JobResult, isMounted: boolean): Promise<void> {
  const reason = reasonNotToDiscard(check, result, isMounted);
  if (reason !== undefined) return check.warn(`Nothing is discarded: ${reason}.`);
  const { file } = check;
  if (!file) return;
  try {
    const { discardUnused } = await import("../../system/discard.js");
    const device = FileDevice.open(file.path, {
      ...file,
      writable: false,
      exclusive: isBlockDevice(file.path),
    });
    check.atEnd(() => device.close());
    const mebibytes = (await discardUnused(device, file, check.plan.signal)) / 2 ** 20;
    check.warn(`Discarded ${mebibytes.toFixed(1)} MiB of unused space. No undo file can bring back what was there.`);
  } catch (error) {
    warnOf(error, check, "Discarding stopped");
  }
}
