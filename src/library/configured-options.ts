import { type CheckOptions, DEFAULT_OPTIONS } from "../check/options.js";
import type { Settings } from "../config/settings.js";
import type { Mode } from "../policy/policy.js";

/** The options of a check, as far as a config decides them without a look at the machine. */
export function configuredOptions({ options, policy }: Settings, mode: Mode, now: number): CheckOptions {
  return {
    ...DEFAULT_OPTIONS,
    mode,
    policy,
    now,
    readOnly: mode === "no",
    optimizeExtents: !options.no_optimize_extents,
    directorySlackPercent: options.indexed_dir_slack_percentage ?? DEFAULT_OPTIONS.directorySlackPercent,
    acceptTimeFudge: options.accept_time_fudge ?? options.buggy_init_scripts ?? true,
    brokenClock: options.broken_system_clock ?? false,
    allowCancellation: options.allow_cancellation ?? false,
  };
}
