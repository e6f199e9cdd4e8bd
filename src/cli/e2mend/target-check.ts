import type { FileTarget } from "../../job/job.js";
import type { CheckEvent } from "../../policy/events.js";
import type { Invocation } from "./invocation.js";
import type { Audience } from "./reports.js";
import { requests } from "./signals.js";

/** What the steps around the check of one target share. */
export class TargetCheck {
  readonly signal = requests.cancelled;
  readonly isDryRun: boolean;
  /** Whether the target itself may be written. */
  readonly writes: boolean;
  private readonly cleanUps: (() => void)[] = [];

  constructor(
    readonly invocation: Invocation,
    readonly target: FileTarget,
    readonly audience: Audience,
  ) {
    this.isDryRun = invocation.flags["dry-run"] > 0;
    this.writes = !invocation.options.readOnly && !this.isDryRun;
  }

  readonly emit = (event: CheckEvent): void => {
    for (const report of this.audience.reports) report.listen(event);
  };

  readonly warn = (text: string): void => this.emit({ type: "notice", level: "warning", text });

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
