/** `log_dir_wait`: a log is held in memory, and a process that outlives the check writes it when it can. */
import { readFileSync, writeFileSync } from "node:fs";
import { causeOf } from "../../device/device.js";
import { orNothing } from "../../util/attempt.js";
import { ExitCode } from "../../policy/exit-code.js";
import { ownArguments } from "./self.js";
import { requests } from "./signals.js";

/** The first argument of that process. The paths to try follow, and the log is its standard input. */
export const LOG_WRITER_FLAG = "--internal-write-log";

/** In milliseconds. */
const RETRY_INTERVAL = 500;
const PATIENCE = 24 * 3600 * 1000;
const MAX_HELD_CHARACTERS = 64 << 20;

export class HeldLog {
  private readonly parts: string[] = [];
  private size = 0;

  constructor(
    private readonly paths: readonly string[],
    private readonly warn: (text: string) => void,
  ) {}

  readonly write = (text: string): void => {
    if ((this.size += text.length) <= MAX_HELD_CHARACTERS) this.parts.push(text);
  };

  /** The writer shares no stream with us, or whoever reads our output would wait for it. */
  async close(): Promise<void> {
    if (this.size > MAX_HELD_CHARACTERS) this.warn(`${this.paths[0]} will lack its end, which was too much to hold`);
    const { spawn } = process.getBuiltinModule("node:child_process");
    const words = [...ownArguments(), LOG_WRITER_FLAG, ...this.paths];
    const writer = spawn(process.execPath, words, { detached: true, cwd: "/", stdio: ["pipe", "ignore", "ignore"] });
    const failure = await new Promise<unknown>((settle) => {
      writer
        .on("error", settle)
        .stdin.on("error", settle)
        .end(this.parts.join(""), () => settle(undefined));
    });
    if (failure) this.warn(`${this.paths[0]} will not be written: ${causeOf(failure)}`);
  }
}

export async function writeLogWhenPossible(paths: readonly string[]): Promise<number> {
  const log = readFileSync(0);
  const canWrite = (path: string): boolean => orNothing(() => (writeFileSync(path, log), true)) ?? false;
  for (let waited = 0; !paths.some(canWrite); waited += RETRY_INTERVAL) {
    if (waited > PATIENCE || requests.cancelled.aborted) return ExitCode.operationalError;
    await new Promise((resume) => setTimeout(resume, RETRY_INTERVAL));
  }
  return ExitCode.clean;
}
