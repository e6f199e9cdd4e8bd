/** `--check-config` */
import { describeChanges } from "../../config/changes.js";
import { readProfile } from "../../config/profile.js";
import { readSettings } from "../../config/settings.js";
import { OperationalError } from "../../device/device.js";
import { ExitCode } from "../../policy/exit-code.js";
import { statusOf } from "../../system/kernel-files.js";
import { UsageError } from "../flags.js";
import { complain } from "../messages.js";
import { stdout } from "../output.js";

export function checkConfig(operands: readonly string[]): number {
  if (operands.length > 1) throw new UsageError("--check-config takes one file or folder");
  const path = operands.at(0) ?? configPath();
  if (operands.length > 0 && !statusOf(path))
    throw new OperationalError(`cannot read ${path}: no such file or directory`);
  const settings = readSettings(readProfile(path), { isThorough: true });
  for (const warning of settings.warnings) complain(warning);
  stdout.write(describeChanges(settings) || "# Nothing differs from the defaults.\n");
  return settings.warnings.length > 0 ? ExitCode.uncorrected : ExitCode.clean;
}

export function configPath(): string {
  return process.env.E2FSCK_CONFIG || "/etc/e2fsck.conf";
}
