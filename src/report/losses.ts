/** What a repair lost, in the words with which every report leads. */
import type { LostFiles } from "./json.js";

export function hasLosses(lost: LostFiles | null | undefined): lost is LostFiles {
  return lost ? lost.withPath + lost.withoutPath > 0 || !lost.isComplete : false;
}

/** It has no full stop. */
export function lossHeadline({ withPath, withoutPath, isComplete }: LostFiles, dryRun: boolean): string {
  const total = withPath + withoutPath;
  if (total === 0) return "An unknown number of files may be lost";
  const verb = dryRun ? "would be" : total === 1 ? "is" : "are";
  return `${isComplete ? "" : "At least "}${total} ${total === 1 ? "file" : "files"} ${verb} lost`;
}

/** Whole sentences on what no list can show. */
export function lossDetails({ withoutPath, isComplete }: LostFiles): string[] {
  const pathless = `${withoutPath} lost ${withoutPath === 1 ? "file has" : "files have"} no known path.`;
  const unknown =
    "The record of which inodes were in use is damaged or could not be kept, so the full number is unknown.";
  return [...(withoutPath > 0 ? [pathless] : []), ...(isComplete ? [] : [unknown])];
}

/** Nothing, if nothing is lost. */
export function lossSentences(lost: LostFiles | null | undefined, dryRun: boolean): string[] {
  return hasLosses(lost) ? [`${lossHeadline(lost, dryRun)}.`, ...lossDetails(lost)] : [];
}
