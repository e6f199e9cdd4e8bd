/** Carries out a request: finds the file systems in its source, and gives each a job. */
import type { TargetWords } from "../check/settings.js";
import { deviceBehind } from "../system/find-device.js";
import { shellPath } from "../util/shell-word.js";
import { type ChosenVolume, OpenImage, wordFor } from "../volume/image.js";
import { nameOfPlace } from "../volume/address.js";
import { commandToLengthenVolume, wordsForVolume } from "../volume/words.js";
import { Job, resultOfError } from "./job.js";
import type { Caller } from "./observer.js";
import { accessOf, type CheckRequest } from "./request.js";

function targetWordsFor({ source }: CheckRequest, volume?: ChosenVolume): TargetWords | undefined {
  if (!("path" in source)) return undefined;
  const operand = shellPath(nameOfPlace(source));
  if (!volume) return { operand };
  return {
    ...wordsForVolume(volume, operand),
    path: volume.name === undefined ? wordFor(volume) : undefined,
    toLengthen: (size) => commandToLengthenVolume(volume, size),
  };
}

function sourceToOpen({ source, live }: CheckRequest): CheckRequest["source"] {
  return live && "path" in source ? { ...source, path: deviceBehind(source.path) } : source;
}

function findVolumes(
  image: OpenImage,
  request: CheckRequest,
  { signal, howToChoose }: Caller,
): Promise<ChosenVolume[]> {
  const { source, partition, volume, strict, splitMirror, maxUnpackedBytes, superblock, blockSize } = request;
  return image.volumes({
    ...{ partition, volume, strict, splitMirror, maxUnpackedBytes, signal, howToChoose },
    writes: accessOf(request) === "write",
    unformats: request.unformat,
    backup: superblock === undefined ? undefined : { block: superblock, blockSize },
    operand: targetWordsFor(request)?.operand,
    insistentOperand: "path" in source ? shellPath(nameOfPlace({ offset: 0, ...source })) : undefined,
  });
}

/** Resolves to the exit codes, OR-ed, and rejects only on a fault of our own. */
export async function runRequest(request: CheckRequest, caller: Caller): Promise<number> {
  const { signal } = caller;
  let image: OpenImage | undefined;
  const open = async (): Promise<ChosenVolume[]> =>
    findVolumes((image = new OpenImage(sourceToOpen(request))), request, caller);
  try {
    const found = await open().catch((error) => resultOfError(error, request, signal));
    if (!Array.isArray(found)) {
      for (const observer of (await caller.userFor()).observers) observer.finish(found);
      return found.exitCode;
    }
    let exitCode = 0;
    for (const volume of found) {
      const user = await caller.userFor(volume);
      exitCode |= await new Job(request, user, signal).run(volume, targetWordsFor(request, volume));
    }
    return exitCode;
  } finally {
    image?.close();
  }
}
