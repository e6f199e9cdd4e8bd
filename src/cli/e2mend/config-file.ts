/** Which config the command reads. */
import { readProfile, type Section } from "../../config/profile.js";
import { OperationalError } from "../../device/device.js";
import { statusOf } from "../../system/kernel-files.js";
import { UsageError } from "../flags.js";

/** `named` is the one on the command line, if any. */
export function configPath(named?: string): string {
  return named ?? (process.env.E2FSCK_CONFIG || "/etc/e2fsck.conf");
}

/** As with e2fsck, the ambient config need not exist. One that the command line names must. */
export function readConfig(named?: string): Section {
  if (named === "") throw new UsageError("the name of the config is empty");
  if (named !== undefined && !statusOf(named))
    throw new OperationalError(`cannot read ${named}: no such file or directory`);
  return readProfile(configPath(named));
}
