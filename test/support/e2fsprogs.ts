/** e2fsprogs as the judge. Tests that use it are skipped, visibly, where it is missing. */
import { isInstalled, run } from "./commands.js";
import { scratchFile } from "./files.js";

export const hasE2fsprogs = ["e2fsck", "mke2fs", "debugfs", "e2undo"].every(isInstalled);

/** The path of a new image. */
export function mke2fs(options, size = "4M") {
  const image = scratchFile("fs.img");
  const { status, output } = run("mke2fs", ["-q", "-F", ...options.split(" ").filter(Boolean), image, size]);
  if (status !== 0) throw new Error(`mke2fs ${options}: ${output}`);
  return image;
}

/** Runs commands, one a line, with the image open for writing. */
export function debugfs(image, script, flags = ["-w"]) {
  return run("debugfs", [...flags, "-f", "-", image], { input: script });
}

export function e2fsck(words, options = {}) {
  return run("e2fsck", words, { timeout: 20_000, ...options });
}
