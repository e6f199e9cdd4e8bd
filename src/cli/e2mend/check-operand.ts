/** One image of a command line, with the reports that the flags ask for. */
import { readSettings } from "../../config/settings.js";
import { printable } from "../../util/printable.js";
import { shellPath, shellWord } from "../../util/shell-word.js";
import type { Observer, User } from "../../job/observer.js";
import { runRequest } from "../../job/run.js";
import { nameOfPlace } from "../../volume/address.js";
import { flagsFor, type Selector, selectorOf } from "../../volume/choice.js";
import type { ChosenVolume } from "../../volume/image.js";
import { titleOf } from "../../volume/layer.js";
import { complainOfFailure, exitCodeFor } from "../command.js";
import { safeMessage, warn } from "../messages.js";
import { type Output, stderr, stdout } from "../output.js";
import { type Arguments, locatingOptions, namesSeveral } from "./arguments.js";
import { readConfig } from "./config-file.js";
import type { LogFile } from "./log-files.js";
import { progressRequestOf } from "./progress.js";
import type { ReportChoices } from "./report-choices.js";
import { consoleUser, logReports, recordReports } from "./reports.js";
import { requestFor, type SharedRequest, sharedRequestFrom } from "./request.js";
import type { Collector } from "./results.js";
import { requests } from "./signals.js";
import { resolveTarget } from "./target.js";

/** Where the text for people goes. */
export function textOutput({ json }: Arguments): Output {
  return json ? stderr : stdout;
}

function commandToChoose(flags: Arguments, operand: string, selector: Selector): string {
  const letters = (["f", "n", "p", "a", "y"] as const).filter((letter) => flags[letter] > 0).join("");
  const words = (["dry-run", "strict", "live"] as const).filter((name) => flags[name] > 0).map((name) => `--${name}`);
  const mode = [...(letters ? [`-${letters}`] : []), ...words];
  const undo = flags.z.slice(-1).map((path) => `-z ${shellWord(path)}`);
  const config = flags.config.slice(-1).map((path) => `--config ${shellWord(path)}`);
  const ofOne = selector.partition === "all" ? config : [...locatingOptions(flags), ...undo];
  return ["e2mend", ...mode, ...ofOne, ...flagsFor(selector), shellPath(operand)].join(" ");
}

/** A `-j` among the other flags takes the place of the one that was given. */
function commandFor(others: string, flags: Arguments, operand: string, volume?: ChosenVolume): string {
  const locating = locatingOptions(others.includes("-j ") ? { ...flags, j: [] } : flags);
  return ["e2mend", others, ...locating, ...(volume ? flagsFor(selectorOf(volume)) : []), shellPath(operand)].join(" ");
}

/** Tells the volumes of one disk apart in the name of a log. */
function suffixFor(volume: ChosenVolume | undefined): string {
  if (volume?.name === undefined) return "";
  return volume.partition ? `p${volume.name}` : `-${volume.name.replaceAll("-", "--").replaceAll("/", "-")}`;
}

/** A report that hears no path from the command line unescaped. */
function guarded(report: Observer): Observer {
  return {
    listen: (event) => report.listen(event.type === "notice" ? { ...event, text: safeMessage(event.text) } : event),
    ...(report.listenToSeries && { listenToSeries: (event) => report.listenToSeries?.(event) }),
    finish: (result) => report.finish({ ...result, failure: result.failure && safeMessage(result.failure) }),
  };
}

/** Reads the values of the flags and the config, and finds them sound, before any target is touched. */
export function readCommand(words: readonly string[], flags: Arguments, tell = warn): [SharedRequest, ReportChoices] {
  const progress = progressRequestOf(flags, tell);
  const settings = readSettings(readConfig(flags.config.at(-1)));
  const shared = sharedRequestFrom(flags, settings);
  settings.warnings.forEach(tell);
  if (flags.k && !flags.c) tell("-k has no effect without -c");
  return [shared, { words, flags, settings, mode: shared.mode, now: shared.now, progress }];
}

/** Resolves to the exit code, however the check ends, so that one image does not stop the others. */
export async function checkOperand(
  operand: string,
  shared: SharedRequest,
  choices: ReportChoices,
  collector: Collector | undefined,
  records?: LogFile,
): Promise<number> {
  const { flags, settings } = choices;
  const files: LogFile[] = [];
  try {
    const target = resolveTarget(operand);
    // As e2mend-undo is to be given it. The undo file has the offset.
    const device = nameOfPlace({ ...target, offset: undefined });
    const userFor = async (volume?: ChosenVolume): Promise<User> => {
      const part = volume?.name === undefined ? "" : `, ${titleOf(volume)}`;
      if (namesSeveral(flags)) textOutput(flags).write(`==> ${printable(operand)}${part} <==\n`);
      const name = target.path + suffixFor(volume);
      const own = { ...choices, commandWith: (others: string) => commandFor(others, flags, operand, volume) };
      const user = consoleUser(own, device, textOutput(flags), files);
      const logs = [...logReports(own, target.path, name, files), ...(await recordReports(choices, name, records))];
      const collected = collector ? [collector.reportFor(operand, volume, device)] : [];
      return { ...user, observers: [...user.observers, ...logs, ...collected].map(guarded) };
    };
    const howToChoose = (selector: Selector): string => commandToChoose(flags, operand, selector);
    return await runRequest(requestFor(target, shared, flags, settings), {
      signal: requests.cancelled,
      userFor,
      howToChoose,
    });
  } catch (error) {
    complainOfFailure("e2mend", error);
    collector?.failImage(operand, error);
    return exitCodeFor(error);
  } finally {
    for (const file of files) await file.close();
  }
}
