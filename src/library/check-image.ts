/** The check of an image, as both the library and the command run it: each of its file systems in turn. */
import { type Device, OperationalError } from "../device/device.js";
import { type FilePlace, Image, type ImageRequest, type Volume } from "../image/image.js";
import type { JobResult } from "../job/job.js";
import { ExitCode } from "../policy/exit-code.js";
import type { ReportTarget } from "../report/json.js";

export interface Visitor<Result> {
  check(volume: Volume): Promise<Result>;
  /** The check of a volume, or of the whole image, never began. */
  stopped(result: JobResult, volume?: Volume): Result;
}

export function stoppedResult(exitCode: number, failure?: string): JobResult {
  const ending = exitCode === ExitCode.cancelled ? "cancelled" : "aborted";
  const untouched = { corrected: false, errorsRemain: false, modified: false, written: false, changes: [] };
  return { ...untouched, ending, exitCode, failure, dryRun: false };
}

export function reportTargetOf(path: string | undefined, volume?: Volume): ReportTarget {
  const partition = volume?.partition;
  return {
    path: path ?? null,
    packing: [...(volume?.packing ?? [])],
    partition: partition ? { number: partition.number, offset: partition.offset, size: partition.size } : null,
  };
}

/** Gives at least one result, and rejects only on a fault of ours or of the visitor's. */
export async function checkImage<Result>(
  source: FilePlace | Device,
  request: ImageRequest,
  visitor: Visitor<Result>,
): Promise<Result[]> {
  const image = new Image(source);
  const stop = (error: unknown, volume?: Volume): Result => {
    if (error instanceof OperationalError)
      return visitor.stopped(stoppedResult(ExitCode.operationalError, error.message), volume);
    if (request.signal?.aborted && error === request.signal.reason)
      return visitor.stopped(stoppedResult(ExitCode.cancelled), volume);
    throw error;
  };
  const visit = async (volume: Volume): Promise<Result> => {
    request.signal?.throwIfAborted();
    return visitor.check(volume);
  };
  try {
    const results: Result[] = [];
    const volumes = await image.volumes(request).catch((error: unknown) => {
      results.push(stop(error));
      return [];
    });
    for (const volume of volumes) results.push(await visit(volume).catch((error: unknown) => stop(error, volume)));
    return results;
  } finally {
    image.close();
  }
}
