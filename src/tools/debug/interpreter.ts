/** Runs lines of commands. */
import { OperationalError } from "../../device/device.js";
import { type Command, MisuseError, parseArguments } from "./command.js";
import { findCommand } from "./commands/index.js";
import type { Session } from "./session.js";
import { quoted } from "./text.js";
import { splitWords } from "./words.js";

async function runPaged(session: Session, action: () => void | Promise<void>): Promise<void> {
  const pieces: Uint8Array[] = [];
  try {
    await session.redirect((bytes) => pieces.push(bytes), action);
  } finally {
    if (pieces.length > 0) session.host.page?.(Buffer.concat(pieces));
  }
}

async function runDebugCommand(session: Session, command: Command, words: readonly string[]): Promise<void> {
  try {
    const given = parseArguments(command, words);
    if (command.writes) session.startWriting();
    if (command.bitmaps) session.needBitmaps();
    if (command.paged && session.host.page) await runPaged(session, () => command.run(session, given));
    else await command.run(session, given);
  } catch (error) {
    if (!(error instanceof MisuseError)) throw error;
    throw new OperationalError(`${error.message}; usage: ${session.commandName} ${command.usage}`.trimEnd());
  }
}

async function runWords(session: Session, line: string): Promise<void> {
  if (line.startsWith("!")) {
    if (!session.host.shell) throw new OperationalError("shell commands are not run here");
    if (!session.host.shell(line.slice(1), session.localFolder)) throw new OperationalError("the shell command failed");
    return;
  }
  const [name, ...words] = splitWords(line);
  const command = findCommand(name);
  if (!command) throw new OperationalError(`there is no command ${quoted(name)}; help lists them`);
  session.commandName = name;
  await runDebugCommand(session, command, words);
}

/** A command that fails says so through the session, which can go on to the next. */
export async function runLine(session: Session, line: string): Promise<void> {
  const text = line.replace(/^[ \t\ufeff]+|\r$/g, "");
  try {
    session.flush();
    if (text !== "" && !text.startsWith("#")) await runWords(session, text);
    session.flush();
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    session.fail(error.message);
  } finally {
    session.commandName = "";
  }
}

/** Runs an action, and closes what it leaves open. After a fault of our own, nothing more is written. */
export async function runSession(session: Session, action: () => Promise<void>): Promise<void> {
  try {
    await action();
    if (session.opened) session.close();
  } finally {
    session.opened?.release();
  }
}
