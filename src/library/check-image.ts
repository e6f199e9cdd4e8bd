/** The check of an image, as both the library and the command run it: each of its file systems in turn. */
import type { TargetWords } from "../check/options.js";
import { type Device, OperationalError } from "../device/device.js";
import { shellPath } from "../format/shell-word.js";
import { Image, type ImageRequest, type Volume } from "../image/image.js";
import { type FileTarget, type JobResult, runJob } from "../job/job.js";
import { ExitCode } from "../policy/exit-code.js";
import { Stop } from "../policy/stop.js";
import { caveatNotices } from "../report/caveats.js";
import { isBlockDevice } from "../system/kernel-files.js";
import { admit, claimFromOtherHosts } from "./guard.js";
import { type Audience, type Plan, TargetCheck, writes } from "./target-check.js";

export type Selection = Omit<ImageRequest, "writes" | "signal" | "operand" | "expectsFileSystem">;

/** A volume, and a way to read it until its reports are finished. */
export type OpenVolume = Volume & { readonly read: () => Device };

/** The result of a check that never began. */
export function stoppedResult(exitCode: number, failure?: string): JobResult {
  const ending = exitCode === ExitCode.cancelled ? "cancelled" : "aborted";
  const untouched = { corrected: false, errorsRemain: false, modified: false, written: false, changes: [] };
  return { ...untouched, ending, exitCode, failure, dryRun: false };
}

/** Throws an error that is a fault of our own. */
function resultOf(error: unknown, { signal, isDryRun: dryRun }: Plan): JobResult {
  if (error instanceof OperationalError) return { ...stoppedResult(ExitCode.operationalError, error.message), dryRun };
  if (error instanceof Stop || (signal.aborted && error === signal.reason))
    return { ...stoppedResult(ExitCode.cancelled), dryRun };
  throw error;
}

function wordsFor({ place, partition }: Volume, source: FileTarget | Device): TargetWords {
  if (!("path" in source)) return { operand: "DEVICE" };
  const word = shellPath(source.offset ? `${source.path}?offset=${source.offset}` : source.path);
  if (partition) return { operand: `--partition ${partition.number} ${word}` };
  return { operand: word, path: place === source && !source.offset ? word : undefined };
}

async function run(check: TargetCheck, words: TargetWords): Promise<JobResult> {
  const { plan, file, audience } = check;
  const { signal } = plan;
  // A signal that came during the start is delivered only once the event loop has had a turn.
  await new Promise((resume) => setImmediate(resume));
  signal.throwIfAborted();
  const use = file && (await admit(check, file));
  const isMounted = use?.isMounted ?? false;
  await plan.before?.(check);
  const claim = file && !isMounted ? (): Promise<void> => claimFromOtherHosts(check, file) : undefined;
  await claim?.();
  const claimProtection = check.writes ? claim : undefined;
  const job = {
    ...plan.jobFor(check),
    target: file ? { ...file, exclusive: check.writes && !isMounted && isBlockDevice(file.path) } : check.target,
    options: {
      ...plan.options,
      ...plan.hooksFor?.(check),
      ask: audience.ask,
      signal,
      isMounted,
      words,
      claimProtection,
    },
    dryRun: plan.isDryRun,
  };
  const result = await runJob(job, check.emit);
  await plan.after?.(check, result, isMounted);
  // Linux still holds the root as it was, and would write that back.
  const needsReboot = use?.isReadOnlyRoot && (result.modified || result.corrected);
  return needsReboot ? { ...result, exitCode: result.exitCode | ExitCode.reboot } : result;
}

async function checkVolume(plan: Plan, volume: Volume, words: TargetWords, audience: Audience): Promise<number> {
  const check = new TargetCheck(plan, volume.place, audience);
  let result = stoppedResult(ExitCode.operationalError, "stopped by a fault of e2mend's own");
  try {
    for (const notice of volume.notices) check.emit({ type: "notice", ...notice });
    result = await run(check, words).catch((error: unknown) => resultOf(error, plan));
    if (plan.options.readOnly) caveatNotices(result.caveats).forEach(check.emit);
  } finally {
    check.end();
    for (const report of audience.reports) report.finish(result);
  }
  return result.exitCode;
}

/**
 * Resolves to the exit codes, OR-ed, and rejects only on a fault of our own. Each volume gets an audience, whose
 * reports are finished with its result. If no volume is found, one audience is told why.
 */
export async function checkImage(
  source: FileTarget | Device,
  selection: Selection,
  plan: Plan,
  audienceFor: (volume?: OpenVolume) => Audience | Promise<Audience>,
): Promise<number> {
  const image = new Image(source);
  const { operand } = wordsFor({ place: source, packing: [], notices: [] }, source);
  const expectsFileSystem = plan.options.superblock !== undefined;
  try {
    const found = await image
      .volumes({ ...selection, writes: writes(plan), signal: plan.signal, expectsFileSystem, operand })
      .catch((error: unknown) => resultOf(error, plan));
    if (!Array.isArray(found)) {
      for (const report of (await audienceFor()).reports) report.finish(found);
      return found.exitCode;
    }
    let exitCode = 0;
    for (const volume of found)
      exitCode |= await checkVolume(
        plan,
        volume,
        wordsFor(volume, source),
        await audienceFor({ ...volume, read: () => image.deviceOf(volume) }),
      );
    return exitCode;
  } finally {
    image.close();
  }
}
