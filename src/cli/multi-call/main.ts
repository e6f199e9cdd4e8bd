/** The entry of the single executable. It holds each command's bundle as an asset, and runs the one that is called for. */
import { basename } from "node:path";
import { getAsset, getRawAsset } from "node:sea";
import { Script } from "node:vm";
import { orNothing } from "../../util/attempt.js";

/** The first arguments of packaging/fsck. After the first comes the name that it was called under. */
const WATCHED_FLAG = "--internal-watched";
const ROLL_BACK_FLAG = "--internal-roll-back";
/** Added to the exit code of a watched run. No code of Node's or the shell's own lies from here to 125. */
const VERDICT_OFFSET = 64;

function hasAsset(asset: string): boolean {
  return orNothing(() => getRawAsset(asset)) !== undefined;
}

function commandNamed(name: string): string {
  if (/^mkfs\.ext[234]$/.test(name)) return "e2mend-mkfs";
  if (/^(e2fsck|fsck\.ext[234])$/.test(name)) return "e2mend";
  return name.startsWith("e2mend") && hasAsset(`${name}.cjs`) ? name : getAsset("default", "utf8");
}

/** A run that never reaches a verdict must not pass for one that did: Node's 1 would read as "errors corrected". */
function markVerdict(): void {
  const exit = process.exit.bind(process);
  process.exit = (code) => exit(VERDICT_OFFSET + Number(code ?? process.exitCode ?? 0));
  process.on("e2mend:lack-of-memory", () => (process.exit = exit));
}

/** Takes our own arguments out of `process.argv`. */
function chooseProgram(): string {
  if (process.argv[2] === ROLL_BACK_FLAG) {
    process.argv.splice(2, 1);
    return "roll-back";
  }
  if (process.argv[2] !== WATCHED_FLAG) return commandNamed(basename(process.argv0).replace(/\.exe$/, ""));
  process.argv.splice(1, 2);
  markVerdict();
  return "e2mend";
}

function run(program: string): void {
  const filename = `${program}.cjs`;
  const cache = `${program}.cache`;
  // The same text as in scripts/launcher.js, which the cache was made from.
  const wrapped = `(function (require, __filename, __dirname) {//${getAsset(filename, "utf8")}\n})`;
  const cachedData = hasAsset(cache) ? new Uint8Array(getRawAsset(cache) as ArrayBuffer) : undefined;
  const start = new Script(wrapped, { filename, cachedData }).runInThisContext() as (...scope: unknown[]) => void;
  start(require, __filename, __dirname);
}

const program = chooseProgram();
// Until the real handlers are in place: SIGUSR1 would open Node's debugger, and the others would kill it.
if (program === "e2mend")
  for (const signal of ["SIGUSR1", "SIGUSR2", "SIGINT", "SIGTERM"]) process.on(signal, () => {});
run(program);
