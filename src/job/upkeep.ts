/** The work that a request may add before, during and after the passes. */
import type { CheckSetup } from "../check/settings.js";
import { type Device, OperationalError } from "../device/device.js";
import { DirectDevice } from "../device/direct-device.js";
import type { FileDevice } from "../device/file-device.js";
import { isBlockDevice } from "../system/kernel-files.js";
import type { OpenResources } from "../volume/open-target.js";
import { ScratchColumn } from "../system/scratch-column.js";
import { accessOf, type CheckRequest } from "./request.js";
import type { JobResult } from "./result.js";

type Warn = (text: string) => void;

/** For work that the check can do without. */
function warnOf(error: unknown, warn: Warn, consequence: string): undefined {
  if (!(error instanceof OperationalError)) throw error;
  warn(`${consequence}: ${error.message}.`);
  return undefined;
}

export async function flushFirst(file: FileDevice, warn: Warn): Promise<void> {
  const { openedBy: path = "" } = file;
  try {
    if (isBlockDevice(path)) await (await import("../system/util-linux.js")).flushBuffers(path);
    else file.sync();
  } catch (error) {
    warnOf(error, warn, "The buffers were not flushed");
  }
}

/** A search for bad blocks needs the disk itself. */
export function badBlockSetup(
  request: CheckRequest,
  file: FileDevice | undefined,
  resources: OpenResources,
): Pick<CheckSetup, "badBlocks" | "openSurface"> {
  const { badBlocks } = request;
  if (typeof badBlocks?.source !== "string") return { badBlocks };
  if (!file)
    throw new OperationalError(
      "-c searches a disk for bad blocks, and a packed image, virtual disk or logical volume in an image is none",
    );
  const openSurface = (): Device => resources.keep(new DirectDevice(file));
  if (badBlocks.source === "readTest" || accessOf(request) === "write") return { badBlocks, openSurface };
  resources.warn("A dry run searches for bad blocks by reading only.");
  return { badBlocks: { ...badBlocks, source: "readTest" }, openSurface };
}

export function scratchColumns(
  { scratchFolder, scratchTables }: CheckRequest,
  resources: OpenResources,
): CheckSetup["makeColumn"] {
  if (scratchFolder === undefined || !scratchTables) return undefined;
  let hasFailed = false;
  return (table, directoryCount) => {
    if (hasFailed || directoryCount < scratchTables.fromDirectoryCount || !scratchTables[table]) return undefined;
    try {
      return resources.keep(new ScratchColumn(scratchFolder));
    } catch (error) {
      hasFailed = true;
      return warnOf(error, resources.warn, "Using memory instead of scratch files");
    }
  };
}

function reasonNotToDiscard(result: JobResult, isMounted: boolean): string | undefined {
  if (isMounted) return "the file system is mounted";
  if (result.ending !== "checked") return `that takes a full check${result.ending === "skipped" ? "; give -f" : ""}`;
  if (result.errorsRemain) return "the file system has errors";
  const hasChanged = result.modified || result.corrected;
  return hasChanged ? "undoing this repair needs the blocks that it freed; run again once you are content" : undefined;
}

export async function discardAfter(
  file: FileDevice | undefined,
  result: JobResult,
  { isMounted, signal, warn }: { isMounted: boolean; signal: AbortSignal; warn: Warn },
): Promise<void> {
  if (!file) return warn("Nothing is discarded: that takes a block device or a raw image.");
  if (!file.isWritable) return warn("Nothing is discarded: this run writes nothing.");
  const reason = reasonNotToDiscard(result, isMounted);
  if (reason !== undefined) return warn(`Nothing is discarded: ${reason}.`);
  try {
    const { discardUnused } = await import("../system/discard.js");
    const mebibytes = (await discardUnused(file, { path: file.openedBy ?? "", offset: file.offset }, signal)) / 2 ** 20;
    warn(`Discarded ${mebibytes.toFixed(1)} MiB of unused space. No undo file can bring back what was there.`);
  } catch (error) {
    warnOf(error, warn, "Discarding stopped");
  }
}
