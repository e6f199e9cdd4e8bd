import type { JobResult } from "../job/job.js";
import type { CheckEvent } from "../policy/events.js";

/** Hears one check from its first event to its result. */
export interface Report {
  listen(event: CheckEvent): void;
  /** Called once, however the check ends. */
  finish(result: JobResult): void;
}
