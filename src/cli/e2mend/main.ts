import { OperationalError } from "../../device/device.js";
import { VERSION } from "../../version.js";
import { formatHelp, parseFlags, UsageError } from "../flags.js";
import { stdout } from "../output.js";
import { EPILOGUE, FLAGS, modeOf, USAGE } from "./arguments.js";
import { checkConfig } from "./check-config.js";
import { checkTarget } from "./check-target.js";
import { type Invocation, readInvocation } from "./invocation.js";
import { createReportFile, type LogFile } from "./log-files.js";
import { LOG_WRITER_FLAG, writeLogWhenPossible } from "./log-wait.js";
import { isCheckingThread, obeyMainThread, runOnCheckingThread } from "./questions.js";
import { consoleAudience, logReports, recordReports } from "./reports.js";
import { resolveTarget } from "./target.js";
import { isInteractive } from "./terminal.js";

async function check(invocation: Invocation): Promise<number> {
  const { flags, options } = invocation;
  const target = resolveTarget(flags.operands[0]);
  if (options.mode === "ask" && !isInteractive())
    throw new OperationalError("there is no terminal to ask at; give -p, -y or -n");
  const files = flags["log-json"].slice(-1).map((path): LogFile => createReportFile(path, [target.path, ...flags.j]));
  try {
    const records = await recordReports(invocation, target.path, files.at(0));
    const audience = consoleAudience(invocation, target.path, stdout);
    const reports = [...audience.reports, ...logReports(invocation, target.path, files), ...records];
    return (await checkTarget(invocation, target, { ...audience, reports })).exitCode;
  } finally {
    for (const file of files) await file.close();
  }
}

export async function main(words: string[]): Promise<number> {
  if (words[0] === LOG_WRITER_FLAG) return writeLogWhenPossible(words.slice(1));
  const flags = parseFlags(words, FLAGS);
  if (flags.help || flags.V || flags.version) {
    stdout.write(flags.help ? await formatHelp(USAGE, FLAGS, EPILOGUE) : `e2mend ${VERSION}\n`);
    return 0;
  }
  if (flags["check-config"]) return checkConfig(flags.operands);
  if (flags.operands.length !== 1) throw new UsageError("name one device or image file");
  if (isCheckingThread) obeyMainThread();
  else if (modeOf(flags) === "ask" && isInteractive()) return runOnCheckingThread(words);
  return check(readInvocation(words, flags));
}
