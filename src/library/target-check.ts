import type { CheckOptions } from "../check/options.js";
import type { Device } from "../device/device.js";
import { DirectDevice } from "../device/direct-device.js";
import { FileDevice } from "../device/file-device.js";
import type { FileTarget, Job, JobResult } from "../job/job.js";
import type { Asker } from "../policy/decider.js";
import type { CheckEvent } from "../policy/events.js";
import type { Report } from "../report/report.js";

/** Who hears a check, and who answers it. */
export interface Audience {
  readonly reports: readonly Report[];
  readonly ask?: Asker;
  /** Asks a question whose default is no. Missing if there is nobody to ask. */
  readonly confirm?: (question: string) => Promise<boolean>;
}

/** What is to be done to each target. The command makes one from its flags, and the library from its options. */
export interface Plan {
  readonly options: CheckOptions;
  readonly isDryRun: boolean;
  readonly signal: AbortSignal;
  /** Every block is written, which no use of the target allows. */
  readonly writesEveryBlock?: boolean;
  /** The parts of the job that depend on the target. */
  readonly jobFor: (check: TargetCheck) => Partial<Omit<Job, "target" | "options" | "dryRun">>;
  readonly hooksFor?: (check: TargetCheck) => Pick<CheckOptions, "beforePasses" | "makeColumn">;
  /** Runs once the target is known to be free. */
  readonly before?: (check: TargetCheck) => Promise<void>;
  readonly after?: (check: TargetCheck, result: JobResult, isMounted: boolean) => Promise<void>;
}

/** Whether the target itself may be written. */
export function writes({ options, isDryRun }: Pick<Plan, "options" | "isDryRun">): boolean {
  return !options.readOnly && !isDryRun;
}

/** What the steps around the check of one target share. */
export class TargetCheck {
  readonly writes: boolean;
  /** Missing for an unpacked image, and for a caller's bytes or device. */
  readonly file: FileTarget | undefined;
  private readonly cleanUps: (() => void)[] = [];

  constructor(
    readonly plan: Plan,
    readonly target: FileTarget | Device,
    readonly audience: Audience,
  ) {
    this.writes = writes(plan);
    this.file = "path" in target ? target : undefined;
  }

  readonly emit = (event: CheckEvent): void => {
    for (const report of this.audience.reports) report.listen(event);
  };

  readonly warn = (text: string): void => this.emit({ type: "notice", level: "warning", text });

  openDirect(target: FileTarget, writable: boolean): DirectDevice {
    const file = FileDevice.open(target.path, { ...target, writable });
    this.atEnd(() => file.close());
    const disk = new DirectDevice(file);
    this.atEnd(() => disk.close());
    return disk;
  }

  atEnd(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** Runs the clean-ups, last first. One that fails does not change the verdict. */
  end(): void {
    for (const cleanUp of this.cleanUps.splice(0).reverse()) {
      try {
        cleanUp();
      } catch (error) {
        this.warn(`After the check: ${(error as Error).message}`);
      }
    }
  }
}
