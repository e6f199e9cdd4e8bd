/** The table of commands, by topic. */
import type { Command } from "../command.js";
import type { Session } from "../session.js";
import { ALLOCATION_COMMANDS } from "./allocation.js";
import { ATTRIBUTE_COMMANDS } from "./attributes.js";
import { BLOCK_COMMANDS } from "./blocks.js";
import { CREATE_COMMANDS } from "./create.js";
import { DELETE_COMMANDS } from "./delete.js";
import { EXTRACT_COMMANDS } from "./extract.js";
import { FEATURE_COMMANDS } from "./features.js";
import { FIELD_COMMANDS } from "./fields.js";
import { FILE_FRAGMENTS } from "./file-fragments.js";
import { FREE_FRAGMENTS } from "./free-fragments.js";
import { HASH_COMMANDS } from "./hash-tree.js";
import { INODE_COMMANDS } from "./inodes.js";
import { JOURNAL_COMMANDS } from "./journal.js";
import { LIST } from "./list.js";
import { LOG_DUMP } from "./log-dump.js";
import { MAP_COMMANDS } from "./maps.js";
import { NAVIGATION_COMMANDS } from "./navigation.js";
import { OPEN_COMMANDS } from "./open.js";
import { PROTECTION_COMMANDS } from "./protection.js";
import { QUOTA_COMMANDS } from "./quota.js";
import { SEARCH_COMMANDS } from "./search.js";
import { STAT } from "./stat.js";
import { STATS } from "./stats.js";

const HELP: Command = {
  names: ["help", "?", "list_requests", "lr"],
  usage: "[COMMAND...]",
  help: "List the commands, or say how some are used",
  paged: true,
  run(session, { operands }) {
    if (operands.length === 0) return listCommands(session);
    for (const name of operands) {
      const command = findCommand(name);
      if (command) session.print(`${`${name} ${command.usage}`.trimEnd()}\n  ${command.help}.`);
      else session.fail("there is no such command");
    }
  },
};

const QUIT: Command = {
  names: ["quit", "q"],
  usage: "",
  help: "Close the file system and leave",
  run: (session) => void (session.hasQuit = true),
};

const TOPICS: Readonly<Record<string, readonly Command[]>> = {
  Session: [...OPEN_COMMANDS, HELP, QUIT],
  Browsing: [...NAVIGATION_COMMANDS, LIST, STAT, ...SEARCH_COMMANDS, ...HASH_COMMANDS],
  "Copying out": EXTRACT_COMMANDS,
  "Making and deleting files": [...CREATE_COMMANDS, ...DELETE_COMMANDS],
  "Extended attributes": ATTRIBUTE_COMMANDS,
  "Blocks of a file": [...MAP_COMMANDS, FILE_FRAGMENTS],
  Allocation: [...ALLOCATION_COMMANDS, FREE_FRAGMENTS],
  "The whole file system": [STATS, ...FEATURE_COMMANDS, ...PROTECTION_COMMANDS, ...QUOTA_COMMANDS],
  "Fields and bytes": [...FIELD_COMMANDS, ...INODE_COMMANDS, ...BLOCK_COMMANDS],
  "The journal": [LOG_DUMP, ...JOURNAL_COMMANDS],
};

export const COMMANDS: readonly Command[] = Object.values(TOPICS).flat();

const BY_NAME = new Map(COMMANDS.flatMap((command) => command.names.map((name) => [name, command] as const)));

export function findCommand(name: string): Command | undefined {
  return BY_NAME.get(name);
}

function listCommands(session: Session): void {
  for (const [topic, commands] of Object.entries(TOPICS)) {
    session.print(topic);
    for (const { names, help } of commands) session.print(`  ${names.join(", ").padEnd(32)} ${help}`);
    session.print();
  }
  session.print("A FILE is a path or an inode number such as <12>. 'help COMMAND' shows what a command takes.");
}
