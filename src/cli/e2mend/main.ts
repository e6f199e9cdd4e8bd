import { OperationalError } from "../../device/device.js";
import { readCommandLine, UsageError } from "../flags.js";
import { type Arguments, COMMAND, HELPER_FLAG, jobsOf, modeOf, refuseConflicts, wantsReports } from "./arguments.js";
import { checkConfig } from "./check-config.js";
import { checkOperand, readCommand } from "./check-operand.js";
import { createReportFile } from "./log-files.js";
import { LOG_WRITER_FLAG, writeLogWhenPossible } from "./log-wait.js";
import { isCheckingThread, obeyMainThread, runOnCheckingThread } from "./questions.js";
import type { Results } from "./results.js";
import { isInteractive } from "./terminal.js";

/** What the command does instead of a check, if anything. */
async function inform(flags: Arguments): Promise<number | undefined> {
  if (flags["check-config"]) return checkConfig(flags);
  if (flags.explain.length > 0 || flags["list-problems"]) return (await import("./explain.js")).explain(flags);
  if (flags.list) return (await import("./list.js")).listDisks(flags);
  if (flags.search) return (await import("./search.js")).searchDisks(flags);
  return undefined;
}

async function newResults(printsJson: boolean, flags?: Arguments): Promise<Results> {
  return new (await import("./results.js")).Results(printsJson, flags);
}

/** Resolves to the exit codes, OR-ed. */
async function checkOperands(words: readonly string[], flags: Arguments, results?: Results): Promise<number> {
  const wantedJobs = jobsOf(flags);
  await refuseConflicts(flags);
  const [shared, choices] = readCommand(words, flags);
  if (shared.mode === "ask" && !isInteractive())
    throw new OperationalError("there is no terminal to ask at; give -p, -y or -n");
  const parallel = flags.operands.length > 1 ? await import("./parallel.js") : undefined;
  const jobs = parallel?.jobsFor(choices, wantedJobs) ?? 1;
  if (parallel && jobs > 1) return parallel.checkInParallel(choices, jobs, results);
  const path = flags["log-json"].at(-1);
  const records = path === undefined ? undefined : createReportFile(path, [...flags.operands, ...flags.j]);
  let exitCode = 0;
  for (const operand of flags.operands) exitCode |= await checkOperand(operand, shared, choices, results, records);
  records?.close();
  return exitCode;
}

export async function main(words: string[]): Promise<number> {
  if (words[0] === LOG_WRITER_FLAG) return writeLogWhenPossible(words.slice(1));
  if (words[0] === HELPER_FLAG) return (await import("./parallel.js")).checkAsHelper(words.slice(1));
  let results: Results | undefined;
  try {
    const flags = await readCommandLine(words, COMMAND);
    if (!flags) return 0;
    const informed = await inform(flags);
    if (informed !== undefined) return informed;
    if (wantsReports(flags)) results = await newResults(flags.json > 0, flags);
    if (flags.operands.length === 0) throw new UsageError("name a device or an image file");
    const asks = modeOf(flags) === "ask";
    if (asks && isCheckingThread()) obeyMainThread();
    else if (asks && isInteractive()) return await runOnCheckingThread(words);
    results?.open();
    const exitCode = await checkOperands(words, flags, results);
    return exitCode | (results?.close() ?? 0);
  } catch (error) {
    // A program that asked for JSON gets it, even if the rest of its command line made no sense.
    if (words.includes("--json")) results ??= await newResults(true);
    results?.fail(error);
    throw error;
  }
}
