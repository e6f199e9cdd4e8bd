import { fileURLToPath } from "node:url";
import { readRescueMap } from "../config/rescue-map.js";
import { OperationalError } from "../device/device.js";
import { runRescue } from "../job/rescue/index.js";
import type { RescueCaller, RescueRequest } from "../job/rescue/request.js";
import { ExitCode } from "../policy/exit-code.js";
import { failedRescue, rescuedFileOf, rescueReportOf } from "../report/rescue/json-report.js";
import type { RescueReport } from "../report/rescue/json.js";
import { optionsFor } from "../volume/choice.js";
import type { RescueOptions } from "./rescue-types.js";
import { CHOICE_RULES, CONTAINER_RULES, sourceOf } from "./source.js";
import type { Image } from "./types.js";
import { BOOLEAN, FUNCTION, PATH, type Rules, validate, wholeNumber } from "./validate.js";

const RULES: Rules<RescueOptions> = {
  ...CONTAINER_RULES,
  ...CHOICE_RULES,
  only: {
    expected: "an array of one path or more",
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(PATH.accepts),
  },
  deleted: BOOLEAN,
  search: BOOLEAN,
  unreadable: PATH,
  olderCopy: PATH,
  journal: PATH,
  ignoreRoom: BOOLEAN,
  maxUnpackedBytes: wholeNumber(1),
  onFile: FUNCTION,
  onProgress: FUNCTION,
  signal: { expected: "an AbortSignal", accepts: (value) => value instanceof AbortSignal },
};

/** What a callback throws stops the rescue, and goes to `failures`. */
function callerFor({ onFile, onProgress, signal }: RescueOptions, failures: unknown[]): RescueCaller {
  const stop = new AbortController();
  const guarded = (call: () => void): void => {
    try {
      if (failures.length === 0) call();
    } catch (error) {
      failures.push(error);
      stop.abort();
    }
  };
  return {
    signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal,
    howToChoose: (selector) => `rescue(image, folder, ${optionsFor(selector)})`,
    onFile: onFile && ((file) => guarded(() => onFile(rescuedFileOf(file)))),
    onProgress: onProgress && ((stage, done, total) => guarded(() => total > 0 && onProgress({ stage, done, total }))),
  };
}

/**
 * Copies the files of a damaged, reformatted or repartitioned disk into a folder. It never writes to the image. With
 * `null` for the folder it copies nothing, and only tells `onFile` and the report what there is.
 *
 * A failure is no exception: the report tells of it. The promise rejects only with a TypeError for a wrong argument, or
 * with what one of your callbacks threw.
 */
export async function rescue(
  image: Image,
  folder: string | URL | null,
  options: RescueOptions = {},
): Promise<RescueReport> {
  const target = folder instanceof URL ? fileURLToPath(folder) : folder;
  if (target !== null && !PATH.accepts(target)) throw new TypeError("the folder must be a path, a URL or null");
  validate(options, RULES);
  const { partition, volume, only, deleted, search, journal, ignoreRoom, maxUnpackedBytes, unreadable } = options;
  const source = sourceOf(image, false, options);
  const request = (): RescueRequest => ({
    ...{ source, partition, volume, only, deleted, search, journal, ignoreRoom, maxUnpackedBytes },
    olderCopy: options.olderCopy,
    folder: target ?? undefined,
    rescueMap: unreadable === undefined ? undefined : readRescueMap(unreadable),
  });
  const failures: unknown[] = [];
  let result;
  try {
    result = await runRescue(request(), callerFor(options, failures));
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    result = failedRescue(ExitCode.operationalError, error.message);
  }
  if (failures.length > 0) throw failures[0];
  return rescueReportOf(result, "path" in source ? source.path : undefined, target ?? undefined);
}
