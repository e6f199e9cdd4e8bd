/** The working directory and the root that paths start from. */
import { pathOfDirectory } from "../../../fs/read/paths.js";
import type { Command } from "../command.js";
import type { Session } from "../session.js";
import { pad } from "../text.js";

export const NAVIGATION_COMMANDS: readonly Command[] = [
  {
    names: ["cd", "change_working_directory"],
    usage: "DIRECTORY",
    help: "Change the working directory",
    run: (session, { operands: [path] }) => void (session.volume.current = session.directory(path).inode.number),
  },
  {
    names: ["chroot", "change_root_directory"],
    usage: "DIRECTORY",
    help: "Change the directory that / stands for",
    run: (session, { operands: [path] }) => void (session.volume.root = session.directory(path).inode.number),
  },
  {
    names: ["pwd", "print_working_directory"],
    usage: "",
    help: "Show the working directory and the root",
    run(session: Session): void {
      const describe = (inode: number): string =>
        `INODE: ${pad(inode, 6)}  PATH: ${session.shown(pathOfDirectory(session.fs, inode))}`;
      session.print(`[pwd]   ${describe(session.volume.current)}`);
      session.print(`[root]  ${describe(session.volume.root)}`);
    },
  },
];
