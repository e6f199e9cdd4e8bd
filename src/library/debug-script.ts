import { type DebugOptions, type DebugResult, runScriptOn } from "../tools/debug/script.js";
import { CHOICE_RULES, validateImage } from "./source.js";
import type { Device } from "./types.js";
import { BOOLEAN, BYTES, either, NUMBER, PATH, type Rules, TEXT, validate, validateArgument } from "./validate.js";

const RULES: Rules<DebugOptions> = {
  ...CHOICE_RULES,
  write: BOOLEAN,
  undoFile: PATH,
  now: NUMBER,
  splitMirror: BOOLEAN,
};

/**
 * Runs e2mend-debug commands, one a line, on a path, on bytes or on a device. Rejects if the target cannot be opened
 * or saved, and with a TypeError for a wrong argument. Commands such as `write` and `dump` reach the host's files, so
 * run only scripts that you trust. A script that is given as bytes may be UTF-8 or UTF-16.
 */
export async function runDebugScript(
  target: string | URL | Uint8Array | ArrayBuffer | Device,
  script: string | Uint8Array,
  options: DebugOptions = {},
): Promise<DebugResult> {
  validateArgument(script, either(TEXT, BYTES), "the script");
  validate(options, RULES);
  validateImage(target, options.write === true);
  return runScriptOn(target, script, options);
}
