/**
 * Runs programs from one lasting shell. When Node forks, it must afterwards fault in again each page that it writes,
 * and with several images in memory that costs more than all the rest of a trial.
 */
import { spawn } from "node:child_process";
import { openSync, readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { ENVIRONMENT, run } from "../../support/commands.js";
import { scratchFolder } from "../../support/files.js";

const MOST_CPU_SECONDS = 20;
const ENDING = /\nexit code (\d+) of the program\n$/;
const chunk = Buffer.alloc(64 << 10);
let pipes;

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** The shell ends with this process, which closes its input. */
function startShell() {
  const folder = scratchFolder();
  const input = join(folder, "input");
  const output = join(folder, "output");
  run("mkfifo", [input, output]);
  // Linux stamps the images with the true time, so the tools must not be given another.
  const env = { ...ENVIRONMENT, E2FSCK_TIME: undefined };
  spawn("sh", ["-c", 'exec sh <"$0" >"$1" 2>&1', input, output], { env, stdio: "ignore" }).unref();
  return { input: openSync(input, "w"), output: openSync(output, "r") };
}

/** A program that is killed has a status above 128. */
export function execute(...words) {
  pipes ??= startShell();
  const command = `(ulimit -t ${MOST_CPU_SECONDS}; exec ${words.map(quoted).join(" ")}) </dev/null`;
  writeSync(pipes.input, `${command}; printf '\\nexit code %d of the program\\n' $?\n`);
  let text = "";
  while (!ENDING.test(text.slice(-64))) {
    const length = readSync(pipes.output, chunk);
    if (length === 0) throw new Error(`the shell has ended at ${words.join(" ")}`);
    text += chunk.toString("latin1", 0, length);
  }
  const ending = ENDING.exec(text);
  return { status: Number(ending[1]), output: text.slice(0, ending.index) };
}

export function must(...words) {
  const { status, output } = execute(...words);
  if (status !== 0) throw new Error(`${words.join(" ")}: ${output}`);
}
