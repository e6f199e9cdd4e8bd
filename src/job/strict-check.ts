/** `--strict`: fails a file system for all that e2fsck's exit code lets pass. */
import { caveatsIn, describeCaveat } from "../check/caveats.js";
import type { Device } from "../device/device.js";
import { readSuperblock } from "../fs/layout/find-superblock.js";
import type { CheckEvent } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { isDeclined, isLayout } from "../policy/finding.js";
import type { Access } from "../volume/open-target.js";
import { type JobResult, stoppedResult } from "./result.js";

/** For a volume that may hide a file system. */
export function resultOfUnchecked(fault: string): JobResult {
  return { ...stoppedResult(ExitCode.uncorrected, fault), strictFaults: [fault] };
}

export class StrictCheck {
  /** The names of the problems that the device still has. */
  private readonly left = new Set<string>();
  private readonly otherFaults: string[] = [];

  constructor(private readonly access: Access) {}

  /** For what is wrong outside the file system. */
  addFault(clause: string): void {
    this.otherFaults.push(clause);
  }

  note(event: CheckEvent): void {
    if (event.type !== "finding" || isLayout(event.finding.problem)) return;
    if (this.access !== "write" || isDeclined(event)) this.left.add(event.finding.problem.name);
  }

  /** `device` is as the run has left it. A check that did not get to its end has failed already. */
  judge(result: JobResult, device: Device): JobResult {
    if (result.ending !== "checked") return result;
    // The caveats of a dry run are those that a real one would leave.
    const untouched = this.access === "dryRun" ? readSuperblock(device) : undefined;
    const strictFaults = ((untouched && caveatsIn(untouched)) ?? result.caveats ?? [])
      .map(describeCaveat)
      .concat(this.otherFaults);
    if (this.left.size > 0) strictFaults.push(`findings are left (${[...this.left].join(", ")})`);
    if (strictFaults.length === 0) return result;
    return { ...result, strictFaults, exitCode: (result.exitCode & ~ExitCode.corrected) | ExitCode.uncorrected };
  }
}
