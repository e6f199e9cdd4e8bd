/** Advice that differs between Windows and the rest. */
import { platform } from "node:process";

export const IS_WINDOWS = platform === "win32";

/** The command that makes a file longer, with zeros. `file` is a shell word. */
export function commandToLengthen(file: string, size: number): string {
  return IS_WINDOWS ? `fsutil file seteof ${file} ${size}` : `truncate -s ${size} ${file}`;
}

/** Follows the words that introduce a command which Windows has no equal of. */
export const ON_LINUX = IS_WINDOWS ? ", in WSL or another Linux" : "";

/** The environment variable that moves scratch files. */
export const SCRATCH_VARIABLE = IS_WINDOWS ? "TEMP" : "TMPDIR";
