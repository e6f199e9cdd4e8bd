/** The plain list: a line for each file, with tabs between its grade, its path and what there is to say. */
import { bytesOfName } from "../../system/host-folder.js";
import { printable } from "../../util/printable.js";
import type { ListedFile } from "./tally.js";

export const LIST_HEADING = `# What e2mend-rescue found: a grade, a path and notes on each line.
#   certain     Nothing speaks against it.
#   nameless    Its contents are there, but its name or its place is lost.
#   uncertain   It may be old or damaged. Look at it, or take it from a backup.
#   incomplete  A part of it is gone. Take it from a backup.
#   skipped     It is a socket, pipe, device or symbolic link, and was not made. The note says all there is to it.
#   failed      It could not be copied. Take it from a backup.
#   lost        Only its name is left. Take it from a backup.
`;

export function shownListPath(path: string): string {
  return /^[ -[\]-~]*$/.test(path) ? path : printable(bytesOfName(path));
}

export function lineOfList({ grade, path, isDirectory, notes }: ListedFile): string {
  return `${grade}\t${shownListPath(path)}${isDirectory ? "/" : ""}${notes.length > 0 ? `\t${notes.join("; ")}` : ""}`;
}
