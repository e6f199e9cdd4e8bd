/** `--check-config` */
import { describeChanges } from "../../config/changes.js";
import { readSettings } from "../../config/settings.js";
import { ExitCode } from "../../policy/exit-code.js";
import { UsageError } from "../flags.js";
import { complain } from "../messages.js";
import { stdout } from "../output.js";
import type { Arguments } from "./arguments.js";
import { readConfig } from "./config-file.js";

export function checkConfig({ operands, config }: Arguments): number {
  const named = [...operands, ...config.slice(-1)];
  if (named.length > 1) throw new UsageError("--check-config takes one file or folder");
  const settings = readSettings(readConfig(named.at(0)), { isThorough: true });
  for (const warning of settings.warnings) complain(warning);
  stdout.write(describeChanges(settings) || "# Nothing differs from the defaults.\n");
  return settings.warnings.length > 0 ? ExitCode.uncorrected : ExitCode.clean;
}
