/** What the Tab key offers: commands in the first word, and files of the open file system after it. */
import { FileType } from "../../format/inode/inode-flags.js";
import { printable } from "../../util/printable.js";
import { Directory } from "../../fs/read/directory.js";
import { tolerantly } from "../../fs/errors.js";
import { COMMANDS } from "./commands/index.js";
import type { Session } from "./session.js";
import { textOfBytes } from "./text.js";

function pathsIn(session: Session, folder: string): string[] {
  const { fs } = session;
  const directory = Directory.open(fs, session.numberOf(folder));
  const entries = directory.inode.isDirectory ? directory.entries() : [];
  return entries
    .filter(({ name }) => printable(name) === textOfBytes(name))
    .map(({ name, inode, fileType }) => {
      const type = fileType === FileType.unknown ? fs.readInode(inode).type : fileType;
      return `${folder}${textOfBytes(name)}${type === FileType.directory ? "/" : ""}`;
    });
}

/** The words that the end of a line may become, and that end. */
export function complete(session: Session, line: string): [string[], string] {
  const last = /(?:"[^"]*"?|[^ \t"])*$/.exec(line)?.[0] ?? "";
  if (last === line.trimStart())
    return [COMMANDS.flatMap(({ names }) => names.filter((name) => name.startsWith(last))).sort(), last];
  const typed = last.replaceAll('"', "");
  const inFolder = tolerantly(() => pathsIn(session, typed.slice(0, typed.lastIndexOf("/") + 1))) ?? [];
  const paths = inFolder.filter((path) => path.startsWith(typed));
  const isInQuotes = last.split('"').length % 2 === 0;
  const spell = (rest: string): string =>
    isInQuotes ? `${rest.replaceAll('"', '""')}"` : /[ "]/.test(rest) ? `"${rest.replaceAll('"', '""')}"` : rest;
  return [paths.sort().map((path) => last + spell(path.slice(typed.length))), last];
}
