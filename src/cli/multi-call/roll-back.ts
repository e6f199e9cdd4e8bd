/**
 * Takes back the repair of an e2mend that was killed, and checks nothing. e2fsck knows no such undo file, and would
 * start from half a repair. The arguments are those of the run that was killed.
 */
import { readSettings } from "../../config/settings.js";
import { WriteStack } from "../../job/write-stack.js";
import { accessOf } from "../../job/request.js";
import { ExitCode } from "../../policy/exit-code.js";
import { OpenResources } from "../../volume/open-target.js";
import { findVolumeUse } from "../../volume/use.js";
import { runCommand } from "../command.js";
import { FLAGS } from "../e2mend/arguments.js";
import { readConfig } from "../e2mend/config-file.js";
import { requestFor, sharedRequestFrom } from "../e2mend/request.js";
import { resolveTarget } from "../e2mend/target.js";
import { parseFlags } from "../flags.js";
import { warn } from "../messages.js";

/** Returns the exit code for a reboot if the device is the mounted root, which cannot be rolled back. */
function main(words: string[]): number {
  const flags = parseFlags(words, FLAGS);
  const settings = readSettings(readConfig(flags.config.at(-1)));
  const shared = sharedRequestFrom(flags, settings);
  if (accessOf(shared) !== "write" || flags.operands.length !== 1) return ExitCode.clean;
  const place = resolveTarget(flags.operands[0]);
  if (findVolumeUse(place)?.isReadOnlyRoot) return ExitCode.reboot;
  new OpenResources(warn).during((resources) => {
    const target = resources.openToWrite(place);
    new WriteStack(requestFor(place, shared, flags, settings), target, resources, false).rollBack();
  });
  return ExitCode.clean;
}

runCommand("e2mend", main);
