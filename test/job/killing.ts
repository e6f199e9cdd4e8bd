import { join } from "node:path";
import { commandPath, run } from "../support/commands.js";

/** Runs a command in a folder, and has it killed at its write with this number. Returns whether it was. */
export function runKilledAt(write, command, words, folder) {
  const preload = join(import.meta.dirname, "kill-at-write.cjs");
  const options = { cwd: folder, env: { KILL_AT: String(write) } };
  return run(process.execPath, ["--require", preload, commandPath(command), ...words], options).status === null;
}
