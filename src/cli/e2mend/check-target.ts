import { OperationalError } from "../../device/device.js";
import { type FileTarget, type Job, type JobResult, runJob } from "../../job/job.js";
import { ExitCode } from "../../policy/exit-code.js";
import { Stop } from "../../policy/stop.js";
import { isBlockDevice } from "../../system/kernel-files.js";
import { admit, claimFromOtherHosts } from "./guard.js";
import type { Invocation } from "./invocation.js";
import type { Audience } from "./reports.js";
import { TargetCheck } from "./target-check.js";
import { findJournal } from "./target.js";
import { undoPlaces } from "./undo-places.js";
import { badBlockUpdate, discardAfter, flushFirst, scratchColumns } from "./upkeep.js";

const CANCELLED = { ending: "cancelled", exitCode: ExitCode.cancelled, failure: undefined } as const;

/** The result for a target that could not be checked. */
export function failedResult(failure: string, dryRun: boolean): JobResult {
  const verdict = { ending: "aborted", corrected: false, errorsRemain: false, modified: false } as const;
  return { ...verdict, exitCode: ExitCode.operationalError, failure, dryRun, written: false, changes: [] };
}

function jobFor(check: TargetCheck, isMounted: boolean): Job {
  const { invocation, target, audience, signal, writes } = check;
  const { flags, settings } = invocation;
  const hooks = { beforePasses: badBlockUpdate(check), makeColumn: scratchColumns(check) };
  return {
    target: { ...target, exclusive: writes && !isMounted && isBlockDevice(target.path) },
    options: { ...invocation.options, ...hooks, ask: audience.ask, signal, isMounted },
    dryRun: check.isDryRun,
    ...undoPlaces(invocation, target.path),
    scratchFolder: settings.scratchFiles.directory,
    findJournal: (uuid) => findJournal(target, flags.j.at(-1), uuid),
  };
}

async function run(check: TargetCheck): Promise<JobResult> {
  // A signal that came during the start is delivered only once the event loop has had a turn.
  await new Promise((resume) => setImmediate(resume));
  if (check.signal.aborted) throw new Stop("cancelled");
  const use = await admit(check);
  const isMounted = use?.isMounted ?? false;
  if (check.invocation.flags.F) await flushFirst(check);
  if (!isMounted) await claimFromOtherHosts(check);
  const result = await runJob(jobFor(check, isMounted), check.emit);
  if (check.invocation.extended.discard) await discardAfter(check, result, isMounted);
  // Linux still holds the root as it was, and would write that back.
  const needsReboot = use?.isReadOnlyRoot && (result.modified || result.corrected);
  return needsReboot ? { ...result, exitCode: result.exitCode | ExitCode.reboot } : result;
}

/** Checks one target, and finishes every report with the result. Rejects only on a fault of our own. */
export async function checkTarget(invocation: Invocation, target: FileTarget, audience: Audience): Promise<JobResult> {
  const check = new TargetCheck(invocation, target, audience);
  let result = failedResult("stopped by a fault of e2mend's own", check.isDryRun);
  try {
    result = await run(check);
  } catch (error) {
    if (error instanceof OperationalError) result = failedResult(error.message, check.isDryRun);
    else if (error instanceof Stop) result = { ...result, ...CANCELLED };
    else throw error;
  } finally {
    check.end();
    for (const report of audience.reports) report.finish(result);
  }
  return result;
}
