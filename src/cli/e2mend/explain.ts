/** `--explain` and `--list-problems` */
import { readSettings } from "../../config/settings.js";
import { printable } from "../../util/printable.js";
import { parseProblemCode } from "../../policy/find-problem.js";
import { formatExplanation, formatProblemList, namesLike, PROBLEMS_IN_ORDER } from "../../report/explain.js";
import { UsageError } from "../flags.js";
import { warn } from "../messages.js";
import { stdout } from "../output.js";
import type { Arguments } from "./arguments.js";
import { configPath, readConfig } from "./config-file.js";

function refuseUnknownProblem(word: string): never {
  const names = word === "" ? [] : namesLike(word);
  const hint = names.length > 0 ? `perhaps ${names.join(", ")}` : "--list-problems shows them all";
  throw new UsageError(`no problem has the code or name '${printable(word)}'; ${hint}`);
}

export function explain(flags: Arguments): number {
  if (flags.operands.length > 0 || flags.json)
    throw new UsageError("--explain and --list-problems check nothing, so they take no device and no --json");
  const codes = flags.explain.map((word) => parseProblemCode(word, PROBLEMS_IN_ORDER) ?? refuseUnknownProblem(word));
  const { policy, warnings } = readSettings(readConfig(flags.config.at(-1)));
  warnings.forEach(warn);
  const texts = codes.map((code) => formatExplanation(code, policy, configPath(flags.config.at(-1))));
  stdout.write([...(flags["list-problems"] ? [formatProblemList(policy)] : []), ...texts].join("\n"));
  return 0;
}
