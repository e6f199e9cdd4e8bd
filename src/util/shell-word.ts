/** Words for commands that are printed to be pasted. They are safe to print as they are. */
import { platform } from "node:os";
import { escapeControls } from "./printable.js";

const PLAIN = /^[\w@%+:,./-][\w@%+=:,./-]*$/;
const PLAIN_ON_WINDOWS = /^[\w+:./\\-]+$/;
/** All but what means nothing to printf, to the quotes around it, or to a shell's history. */
const SPECIAL_TO_PRINTF = /^-|[^\w @+=:,./?-]/gu;

function octal(character: string): string {
  return Array.from(Buffer.from(character), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
}

/** Not every sh has `$'...'`, so it is kept for what printf cannot give: a shell drops newlines from the end of that. */
function printfWord(text: string): string {
  const body = text.replace(/\n+$/, "");
  const newlines = "\\n".repeat(text.length - body.length);
  return `"$(printf '${body.replace(SPECIAL_TO_PRINTF, octal)}')"${newlines && `$'${newlines}'`}`;
}

/** Any text as one word of a shell command. */
export function shellWord(text: string): string {
  if (platform() === "win32") return PLAIN_ON_WINDOWS.test(text) ? text : `"${escapeControls(text)}"`;
  if (PLAIN.test(text)) return text;
  return escapeControls(text) === text ? `'${text.replaceAll("'", "'\\''")}'` : printfWord(text);
}

/** A path as one word, which no command takes for an option. */
export function shellPath(path: string): string {
  return shellWord(path.startsWith("-") ? `./${path}` : path);
}
