import { undoRepair } from "../undo/take-back.js";
import { optionsFor } from "../volume/choice.js";
import { CHOICE_RULES, CONTAINER_RULES, exclusively, sourceOf } from "./source.js";
import type { Image, UndoOptions, UndoResult } from "./types.js";
import { BOOLEAN, PATH, validate, validateArgument } from "./validate.js";

/**
 * Takes a repair back, byte for byte. `image` is the whole disk, even if one partition was repaired.
 *
 * Rejects, having written nothing, if the undo file is damaged or belongs to another image, or if the image has been
 * mounted or changed since.
 */
export async function undo(undoFile: string, image: Image, options: UndoOptions = {}): Promise<UndoResult> {
  validateArgument(undoFile, PATH, "the undo file");
  validate(options, { ...CONTAINER_RULES, ...CHOICE_RULES, dryRun: BOOLEAN });
  const source = sourceOf(image, !options.dryRun);
  const target = "path" in source ? source.path : source;
  const takeBack = (): Promise<number> => undoRepair(undoFile, target, { ...options, howToChoose: optionsFor });
  return { restoredBytes: await exclusively(image, !options.dryRun, takeBack) };
}
