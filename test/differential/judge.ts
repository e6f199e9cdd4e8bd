/** Runs e2fsck through one lasting shell, since starting a program from a large process costs more than the check. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, ftruncateSync, openSync, readFileSync, readSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { ENVIRONMENT } from "../support/commands.js";
import { lastingFolder } from "../support/files.js";

/** e2fsck loops on some images. */
const CPU_SECONDS = 2;
const FIRST_SIGNAL_STATUS = 128;

let folder;
let shell;
let image;
/** The bytes just read from the image file, which need not be written back. */
let held;

const pathOf = (name) => join((folder ??= lastingFolder()), name);
const textOf = (name) => readFileSync(pathOf(name), "latin1");

function load(bytes) {
  image ??= openSync(pathOf("judged.img"), "w+");
  if (bytes === held) return;
  ftruncateSync(image, bytes.length);
  writeSync(image, bytes, 0, bytes.length, 0);
}

async function runOnce(words, bytes) {
  load(bytes);
  held = undefined;
  shell ??= spawn("sh", { cwd: folder, env: ENVIRONMENT, stdio: ["pipe", "pipe", "ignore"] });
  shell.stdin.write(`(ulimit -t ${CPU_SECONDS}; exec e2fsck ${words} judged.img) </dev/null >output 2>&1; echo $?\n`);
  const status = Number(`${await once(shell.stdout, "data")}`);
  if (status > FIRST_SIGNAL_STATUS) return { exit: null, output: "" };
  const output = textOf("output");
  const crashed = /Signal \(\d+\) SIG/.test(output);
  return { exit: crashed ? null : status, output, crashed };
}

/** `exit` is null where e2fsck hangs or crashes, and `log` is missing where it cannot write its problem log. */
export async function runJudge(words, bytes) {
  rmSync(pathOf("log.xml"), { force: true });
  const result = await runOnce(`${words} -E problem_log=log.xml`, bytes);
  // e2fsck 1.47.0 crashes when it logs some problems.
  if (result.crashed) return runOnce(words, bytes);
  return { ...result, log: result.exit !== null && existsSync(pathOf("log.xml")) ? textOf("log.xml") : undefined };
}

/** The image as the last run left it. A wild journal can make e2fsck write far past its `length`. */
export function judgedImage(length) {
  held = Buffer.allocUnsafe(length);
  readSync(image, held, 0, length, 0);
  return held;
}
