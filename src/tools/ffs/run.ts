/** Runs a command file. */
import { failureOf } from "../../util/attempt.js";
import { printable } from "../../util/printable.js";
import { type SimulatorCommand, CommandError, parseCommand } from "./commands.js";
import { type Display, displaySectionsOf } from "./display.js";
import { type SimulatorSettings, Simulator } from "./simulator.js";

export interface Printer {
  print(line: string): void;
  /** Lines count from 1. */
  complain(line: number, cause: string): void;
}

/** By line number. Nothing, if any line makes no sense: a map without it would answer another question. */
function parseAll(lines: readonly string[], printer: Printer): Map<number, SimulatorCommand> | undefined {
  const commands = new Map<number, SimulatorCommand>();
  let isSound = true;
  lines.forEach((line, index) => {
    const failure = failureOf(CommandError, () => {
      const command = parseCommand(line);
      if (command) commands.set(index + 1, command);
    });
    if (failure) printer.complain(index + 1, failure.message);
    isSound &&= !failure;
  });
  return isSound ? commands : undefined;
}

function apply(simulator: Simulator, command: Exclude<SimulatorCommand, { verb: "dump" }>): void {
  if (command.verb === "file") simulator.create(command.path, "regular", command.blocks);
  else if (command.verb === "dir") simulator.create(command.path, "directory", 1);
  else simulator.delete(command.path);
}

/** Returns whether every line was carried out. */
export function simulate(
  lines: readonly string[],
  settings: SimulatorSettings,
  display: Display,
  printer: Printer,
): boolean {
  const commands = parseAll(lines, printer);
  if (!commands) return false;
  const simulator = new Simulator(settings);
  const dump = (): void => {
    for (const section of displaySectionsOf(simulator, display)) {
      printer.print("");
      for (const line of section) printer.print(line);
    }
    printer.print("");
  };
  let succeeded = true;
  for (const [line, command] of commands) {
    if (command.verb === "dump") {
      dump();
      continue;
    }
    const cause = failureOf(CommandError, () => apply(simulator, command))?.message;
    const words = `${command.verb} ${printable(command.path)}${command.verb === "file" ? ` ${command.blocks}` : ""}`;
    if (display.operations) printer.print(`op ${words} -> ${cause === undefined ? "success" : `failed: ${cause}`}`);
    if (cause !== undefined) printer.complain(line, cause);
    succeeded &&= cause === undefined;
  }
  dump();
  return succeeded;
}
