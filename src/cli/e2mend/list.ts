/** `--list` */
import { OperationalError } from "../../device/device.js";
import { OpenImage } from "../../volume/image.js";
import { listTree } from "../../volume/listing.js";
import { complainOfFailure, exitCodeFor } from "../command.js";
import { UsageError } from "../flags.js";
import { safeMessage } from "../messages.js";
import { stdout } from "../output.js";
import { type Arguments, selectionOf, wantsReports } from "./arguments.js";
import { requests } from "./signals.js";
import { resolveTarget } from "./target.js";

async function listOne(operand: string, flags: Arguments): Promise<void> {
  const image = new OpenImage(resolveTarget(operand));
  try {
    const tree = image.tree({ ...selectionOf(flags), writes: false, signal: requests.cancelled });
    await tree.openAll();
    const { failure } = await tree.unwrap(tree.root);
    if (failure) throw failure;
    stdout.write(`${safeMessage(listTree(tree.root, operand).join("\n"))}\n`);
  } finally {
    image.close();
  }
}

export async function listDisks(flags: Arguments): Promise<number> {
  if (flags.operands.length === 0) throw new UsageError("name a device or an image file");
  if (wantsReports(flags)) throw new UsageError("--list checks nothing, and so has no report");
  let exitCode = 0;
  for (const operand of flags.operands) {
    await listOne(operand, flags).catch((error: unknown) => {
      const needsName = error instanceof OperationalError && !error.message.includes(operand);
      complainOfFailure("e2mend", needsName ? new OperationalError(`${operand}: ${error.message}`) : error);
      exitCode |= exitCodeFor(error);
    });
  }
  return exitCode;
}
