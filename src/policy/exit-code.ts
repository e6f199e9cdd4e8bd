/** The bits of the exit code, as fsck(8) defines them. */
export const ExitCode = {
  clean: 0,
  corrected: 1,
  reboot: 2,
  uncorrected: 4,
  operationalError: 8,
  usage: 16,
  cancelled: 32,
} as const;

/** `skipped`: the file system was clean, so the passes did not run. */
export type Ending = "checked" | "skipped" | "halted" | "aborted" | "cancelled";

export interface Verdict {
  readonly ending: Ending;
  readonly corrected: boolean;
  readonly errorsRemain: boolean;
}

export function exitCodeOf({ ending, corrected, errorsRemain }: Verdict): number {
  if (ending === "halted") return ExitCode.uncorrected;
  const stopped = ending === "aborted" ? ExitCode.operationalError : ending === "cancelled" ? ExitCode.cancelled : 0;
  if (errorsRemain) return stopped | ExitCode.uncorrected;
  return corrected && ending !== "cancelled" ? stopped | ExitCode.corrected : stopped;
}
