import { FileDevice } from "../device/file-device.js";
import { applyUndo } from "../device/undo-reader.js";
import { runCommand } from "./command.js";
import { parseFlags, UsageError } from "./flags.js";
import { stdout } from "./output.js";

function main(words: string[]): number {
  const { operands } = parseFlags(words, {});
  if (operands.length !== 2) throw new UsageError("name an undo file and a device");
  const bytes = applyUndo(
    FileDevice.open(operands[0], { writable: false }),
    FileDevice.open(operands[1], { writable: true }),
  );
  stdout.write(`${operands[1]}: restored ${bytes} bytes\n`);
  return 0;
}

runCommand("e2mend-undo", main, { usage: 1, failure: 1 });
