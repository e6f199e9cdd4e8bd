import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { isatty } from "node:tty";
import { readProfile } from "../../config/profile.js";
import { readSettings, type Settings } from "../../config/settings.js";
import { OperationalError } from "../../device/device.js";
import { runJob } from "../../job/job.js";
import type { Asker } from "../../policy/decider.js";
import { ConsoleReport } from "../../report/console.js";
import { ProblemLog } from "../../report/problem-log.js";
import { VERSION } from "../../version.js";
import { formatHelp, parseFlags, UsageError } from "../flags.js";
import { readReply } from "../keyboard.js";
import { Output, stderr, stdout } from "../output.js";
import { type Arguments, EPILOGUE, FLAGS, parseExtended, USAGE } from "./arguments.js";
import { checkOptionsFrom } from "./check-options.js";

function loadSettings(): Settings {
  const settings = readSettings(readProfile(process.env.E2FSCK_CONFIG || "/etc/e2fsck.conf"));
  for (const warning of settings.warnings) stderr.write(`e2mend: warning: ${warning}\n`);
  return settings;
}

function undoFileFor({ z }: Arguments, device: string, { defaults }: Settings): string | undefined {
  const named = z.at(-1);
  if (named !== "") return named;
  const folder = process.env.E2FSPROGS_UNDO_DIR ?? defaults.undo_dir ?? "/var/lib/e2fsprogs";
  return folder === "none" || folder === "" ? undefined : join(folder, `e2fsck-${basename(device)}.e2undo`);
}

function findJournal({ j }: Arguments, uuid: string): string | undefined {
  return j.at(-1) ?? [`/dev/disk/by-uuid/${uuid}`].find(existsSync);
}

async function check(flags: Arguments, words: readonly string[], signal: AbortSignal): Promise<number> {
  if (flags.operands.length !== 1) throw new UsageError("name one device or image file");
  const [path] = flags.operands;
  const extended = parseExtended(flags.E);
  const settings = loadSettings();
  const options = checkOptionsFrom(flags, extended, settings);
  if (options.mode === "ask" && !(isatty(0) && isatty(1)) && !process.env.E2FSCK_FORCE_INTERACTIVE) {
    throw new OperationalError("there is no terminal to ask at; give -p, -y or -n");
  }
  const console = new ConsoleReport({ mode: options.mode, device: path, write: stdout.write });
  const logFile = extended.problem_log === undefined ? undefined : Output.create(extended.problem_log);
  const log =
    logFile && new ProblemLog(logFile.write, { program: "e2mend", arguments: words, device: path, now: options.now });
  const ask: Asker = (finding, defaultAnswer) => {
    console.prompt(finding, defaultAnswer);
    return readReply(defaultAnswer);
  };
  try {
    const job = {
      target: { path },
      options: { ...options, ask, signal },
      undoFile: undoFileFor(flags, path, settings),
      findJournal: (uuid: string) => findJournal(flags, uuid),
    };
    const result = await runJob(job, (event) => {
      console.listen(event);
      log?.listen(event);
    });
    if (result.failure !== undefined)
      stderr.write(`e2mend: ${result.failure.includes(path) ? "" : `${path}: `}${result.failure}\n`);
    console.finish(result);
    return result.exitCode;
  } finally {
    log?.finish();
    logFile?.close();
  }
}

export async function main(words: string[]): Promise<number> {
  const flags = parseFlags(words, FLAGS);
  if (flags.help || flags.V) {
    stdout.write(flags.help ? await formatHelp(USAGE, FLAGS, EPILOGUE) : `e2mend ${VERSION}\n`);
    return 0;
  }
  const cancellation = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => cancellation.abort());
  return check(flags, words, cancellation.signal);
}
