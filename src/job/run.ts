/** Carries out a request: finds the file systems in its source, and gives each a job. */
import type { TargetWords } from "../check/settings.js";
import { shellPath } from "../format/shell-word.js";
import { OpenImage, type Volume, wordFor } from "../volume/image.js";
import { nameOfPlace } from "../volume/address.js";
import { Job, resultOfError } from "./job.js";
import type { Caller } from "./observer.js";
import { accessOf, type CheckRequest } from "./request.js";

function wordsFor({ source }: CheckRequest, volume?: Volume): TargetWords | undefined {
  if (!("path" in source)) return undefined;
  const word = shellPath(nameOfPlace(source));
  const operandAt = (shift: number): string | undefined => {
    if (!volume || !("path" in volume.place)) return undefined;
    const offset = (volume.place.offset ?? 0) + shift;
    return offset < 0 ? undefined : shellPath(nameOfPlace({ ...source, offset }));
  };
  if (volume?.partition) return { operand: `--partition ${volume.partition.number} ${word}`, operandAt };
  return { operand: word, path: volume && wordFor(volume), operandAt };
}

function findVolumes(image: OpenImage, request: CheckRequest, { signal, howToChoose }: Caller): Promise<Volume[]> {
  return image.volumes({
    partition: request.partition,
    strict: request.strict,
    maxUnpackedBytes: request.maxUnpackedBytes,
    writes: accessOf(request) === "write",
    expectsFileSystem: request.superblock !== undefined,
    backup: request.superblock === undefined ? undefined : { block: request.superblock, blockSize: request.blockSize },
    operand: wordsFor(request)?.operand,
    signal,
    howToChoose,
  });
}

/** Resolves to the exit codes, OR-ed, and rejects only on a fault of our own. */
export async function runRequest(request: CheckRequest, caller: Caller): Promise<number> {
  const image = new OpenImage(request.source);
  const { signal } = caller;
  try {
    const found = await findVolumes(image, request, caller).catch((error) => resultOfError(error, request, signal));
    if (!Array.isArray(found)) {
      for (const observer of (await caller.userFor()).observers) observer.finish(found);
      return found.exitCode;
    }
    let exitCode = 0;
    for (const volume of found) {
      const user = await caller.userFor({ ...volume, read: () => image.deviceOf(volume) });
      exitCode |= await new Job(request, user, signal).run(volume, wordsFor(request, volume));
    }
    return exitCode;
  } finally {
    image.close();
  }
}
