import { getBuiltinModule } from "node:process";
import { pathOfProgram } from "./kernel-files.js";

/** In milliseconds. */
const PATIENCE = 5000;

/** What losetup prints, or nothing if it is missing or fails. */
export function askLosetup(words: readonly string[]): string | undefined {
  // Loading it takes a noticeable part of a clean file system's check.
  const { spawnSync } = getBuiltinModule("node:child_process");
  const { status, stdout } = spawnSync(pathOfProgram("losetup"), words, { encoding: "utf8", timeout: PATIENCE });
  return status === 0 ? stdout : undefined;
}
