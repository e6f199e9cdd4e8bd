/** The images of a command line, each with the reports that the flags ask for. */
import { OperationalError } from "../../device/device.js";
import { printable } from "../../format/printable.js";
import { shellPath, shellWord } from "../../format/shell-word.js";
import { checkImage, type OpenVolume } from "../../library/check-image.js";
import type { Audience } from "../../library/target-check.js";
import { ExitCode } from "../../policy/exit-code.js";
import type { Report } from "../../report/report.js";
import { describeFailure } from "../command.js";
import { UsageError } from "../flags.js";
import { complain, safeMessage } from "../messages.js";
import { type Output, stderr, stdout } from "../output.js";
import { type Arguments, locatingOptions, namesSeveral } from "./arguments.js";
import { type Invocation, readInvocation } from "./invocation.js";
import { createReportFile, type LogFile } from "./log-files.js";
import { planFor } from "./plan.js";
import { consoleAudience, logReports, recordReports } from "./reports.js";
import type { Collector, Results } from "./results.js";
import { resolveTarget } from "./target.js";
import { isInteractive } from "./terminal.js";

/** Starts the command line of a process that checks one of another's images. */
export const HELPER_FLAG = "--check-image-number";

/** Where the text for people goes. */
export function textOutput({ json }: Arguments): Output {
  return json ? stderr : stdout;
}

function commandToChoose({ flags }: Invocation, operand: string, partition: number | "all"): string {
  const letters = (["f", "n", "p", "a", "y"] as const).filter((letter) => flags[letter] > 0).join("");
  const mode = [...(letters ? [`-${letters}`] : []), ...(flags["dry-run"] ? ["--dry-run"] : [])];
  const undo = flags.z.slice(-1).map((path) => `-z ${shellWord(path)}`);
  const ofOne = partition === "all" ? [] : [...locatingOptions(flags), ...undo];
  return ["e2mend", ...mode, ...ofOne, "--partition", String(partition), shellPath(operand)].join(" ");
}

/** A report that hears no path from the command line unescaped. */
function guarded(report: Report): Report {
  return {
    listen: (event) => report.listen(event.type === "notice" ? { ...event, text: safeMessage(event.text) } : event),
    finish: (result) => report.finish({ ...result, failure: result.failure && safeMessage(result.failure) }),
  };
}

/** Resolves to the exit code, however the check ends, so that one image does not stop the others. */
export async function checkOperand(
  invocation: Invocation,
  operand: string,
  collector: Collector | undefined,
  records?: LogFile,
): Promise<number> {
  const { flags, selection } = invocation;
  const files: LogFile[] = [];
  try {
    const target = resolveTarget(operand);
    const audienceFor = async (volume?: OpenVolume): Promise<Audience> => {
      const partition = volume?.partition?.number;
      if (namesSeveral(flags))
        textOutput(flags).write(`==> ${printable(operand)}${partition ? `, partition ${partition}` : ""} <==\n`);
      const name = partition ? `${target.path}p${partition}` : target.path;
      const audience = consoleAudience(invocation, target.path, textOutput(flags));
      const logs = [
        ...logReports(invocation, target.path, name, files),
        ...(await recordReports(invocation, name, records)),
      ];
      const collected = collector ? [collector.reportFor(operand, volume, target.path)] : [];
      return { ...audience, reports: [...audience.reports, ...logs, ...collected].map(guarded) };
    };
    const howToChoose = (choice: number | "all"): string => commandToChoose(invocation, operand, choice);
    return await checkImage(target, { ...selection, howToChoose }, planFor(invocation, target.path), audienceFor);
  } catch (error) {
    complain(`e2mend: ${describeFailure("e2mend", error)}`);
    collector?.failImage(operand, error);
    return exitCodeFor(error);
  } finally {
    for (const file of files) await file.close();
  }
}

export function exitCodeFor(error: unknown): number {
  return error instanceof UsageError ? ExitCode.usage : ExitCode.operationalError;
}

/** Resolves to the exit codes, OR-ed. */
export async function checkImages(words: readonly string[], flags: Arguments, results?: Results): Promise<number> {
  const invocation = readInvocation(words, flags);
  if (invocation.options.mode === "ask" && !isInteractive())
    throw new OperationalError("there is no terminal to ask at; give -p, -y or -n");
  const parallel = flags.operands.length > 1 ? await import("./parallel.js") : undefined;
  const jobs = parallel?.jobsFor(invocation) ?? 1;
  if (parallel && jobs > 1) return parallel.checkInParallel(invocation, jobs, results);
  const path = flags["log-json"].at(-1);
  const records = path === undefined ? undefined : createReportFile(path, [...flags.operands, ...flags.j]);
  let exitCode = 0;
  for (const operand of flags.operands) exitCode |= await checkOperand(invocation, operand, results, records);
  records?.close();
  return exitCode;
}
