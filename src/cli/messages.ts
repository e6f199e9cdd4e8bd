/** Lower layers put paths into their messages as they are. They are escaped here, on the way out. */
import { escapeControls } from "../util/printable.js";
import { stderr } from "./output.js";

/** The parts of the command line's paths that hold a newline. A message may have only the last part of a path. */
const BROKEN_NAMES = process.argv
  .slice(2)
  .flatMap((word) => word.replace(/^-\w*/, "").split(/[/=,?]/))
  .filter((name) => name.includes("\n"));

/** The message keeps its own newlines, but not those of a path. */
export function safeMessage(message: string): string {
  const joined = BROKEN_NAMES.reduce((text, name) => text.replaceAll(name, escapeControls), message);
  return joined.replace(/[^\n]+/g, escapeControls);
}

/** Writes a message to standard error, and ends the line. */
export function complain(message: string): void {
  stderr.write(`${safeMessage(message)}\n`);
}

export function warn(text: string): void {
  complain(`e2mend: warning: ${text}`);
}
