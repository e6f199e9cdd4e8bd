/** Several images at once. A helper process checks each, so that one that runs out of memory takes no other with it. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { printable } from "../../util/printable.js";
import { identify } from "../../volume/identify.js";
import { peek } from "../../device/peek.js";
import { accessOf } from "../../job/request.js";
import { stoppedResult } from "../../job/result.js";
import { ExitCode } from "../../policy/exit-code.js";
import { statusOf } from "../../system/kernel-files.js";
import { withoutOptions } from "../../volume/address.js";
import { parseFlags } from "../flags.js";
import { Output, stderr, stdout } from "../output.js";
import { FLAGS, HELPER_FLAG, wantsReports } from "./arguments.js";
import { configPath } from "./config-file.js";
import { checkOperand, readCommand, textOutput } from "./check-operand.js";
import type { ReportChoices } from "./report-choices.js";
import { type Checked, Collector, type Results } from "./results.js";
import { ownArguments } from "./self.js";
import { requests } from "./signals.js";
import { isTerminal } from "./terminal.js";

/** Checking a file smaller than this takes less time than starting a process. */
const SMALL_IMAGE = 64 << 20;
/** A helper writes a line of JSON here for each report, and last its exit code. */
const RESULTS_DESCRIPTOR = 3;
const WATCHED = "watched";

function isQuick(operand: string): boolean {
  const path = withoutOptions(operand);
  const status = statusOf(path);
  return status?.isFile() === true && status.size < SMALL_IMAGE && peek(path, identify)?.packing === undefined;
}

/** Whether helpers would do just what this process does: they have no terminal, and none of its other descriptors. */
function canBeShared({ flags, mode, progress }: ReportChoices): boolean {
  const files = flags.operands
    .map((operand) => statusOf(withoutOptions(operand)))
    .filter((status) => status !== undefined);
  const isDistinct = new Set(files.map(({ dev, ino }) => `${dev}:${ino}`)).size === files.length;
  const isPrivate = (path: string): boolean => /^\/(dev\/(fd\/|stdin)|proc\/self\/)/.test(path);
  const needsThisProcess = mode === "ask" || progress !== undefined || flags["log-json"].length > 0;
  const config = configPath(flags.config.at(-1));
  const readsOnce = statusOf(config)?.isFIFO() === true || [config, ...flags.operands].some(isPrivate);
  return !needsThisProcess && !readsOnce && (isDistinct || accessOf({ mode }) === "readOnly");
}

/** How many images to check at once. */
export function jobsFor(choices: ReportChoices, wanted: number | undefined): number {
  if (!canBeShared(choices)) return 1;
  const slow = choices.flags.operands.filter((operand) => !isQuick(operand));
  return wanted ?? Math.min(slow.length, availableParallelism());
}

/** Holds back what one image's check has to show until those before it are done. */
class Turn {
  private held: (() => void)[] | undefined = [];

  show(act: () => void): void {
    if (this.held) this.held.push(act);
    else act();
  }

  begin(): void {
    for (const act of this.held ?? []) act();
    this.held = undefined;
  }
}

class Helpers {
  private readonly running = new Set<ChildProcess>();

  constructor(
    private readonly choices: ReportChoices,
    private readonly results: Results | undefined,
  ) {
    // On Windows the console tells each process of a Ctrl-C, and a signal from here would kill it outright.
    if (process.platform !== "win32") requests.cancelled.addEventListener("abort", () => this.cancel());
  }

  async check(index: number, turn: Turn): Promise<number> {
    const operand = this.choices.flags.operands[index];
    const lines = requests.cancelled.aborted ? [] : await this.run(index, turn).catch(() => []);
    const sent = lines.map((line) => JSON.parse(line) as Checked | number);
    for (const each of sent) if (typeof each !== "number") turn.show(() => this.results?.add(each));
    const exitCode = sent.find((each) => typeof each === "number");
    if (exitCode !== undefined) return exitCode;
    const isCancelled = requests.cancelled.aborted;
    const cause = isCancelled ? "the check was cancelled" : "the process that checked it died, or could not start";
    const result = isCancelled ? stoppedResult(ExitCode.cancelled) : stoppedResult(ExitCode.operationalError, cause);
    turn.show(() => {
      stderr.write(`e2mend: ${printable(operand)}: ${cause}\n`);
      this.results?.reportFor(operand).finish(result);
    });
    return result.exitCode;
  }

  /** Resolves to the whole lines that the helper sent. */
  private async run(index: number, turn: Turn): Promise<string[]> {
    const task = [String(index), isTerminal(textOutput(this.choices.flags).descriptor) ? WATCHED : "unwatched"];
    const words = [...process.execArgv, ...ownArguments(), HELPER_FLAG, ...task, ...this.choices.words];
    const helper = spawn(process.execPath, words, { stdio: ["ignore", "pipe", "pipe", "pipe"] });
    const ended = once(helper, "close");
    this.running.add(helper);
    helper.stdout?.setEncoding("utf8").on("data", (part: string) => turn.show(() => stdout.write(part)));
    helper.stderr?.setEncoding("utf8").on("data", (part: string) => turn.show(() => stderr.write(part)));
    try {
      const [, sent] = await Promise.all([ended, text(helper.stdio[RESULTS_DESCRIPTOR] as Readable)]);
      return sent.split("\n").slice(0, -1);
    } finally {
      this.running.delete(helper);
    }
  }

  private cancel(): void {
    for (const helper of this.running) helper.kill("SIGTERM");
  }
}

/** Resolves to the exit codes, OR-ed. The output is in the order of the command line. */
export async function checkInParallel(choices: ReportChoices, jobs: number, results?: Results): Promise<number> {
  const helpers = new Helpers(choices, results);
  const tasks = choices.flags.operands.map(() => ({ turn: new Turn(), isDone: false }));
  const waiting = tasks.entries();
  let exitCode = 0;
  let shown = 0;
  const work = async (): Promise<void> => {
    for (const [index, task] of waiting) {
      const own = await helpers.check(index, task.turn);
      exitCode |= own;
      task.isDone = true;
      while (tasks.at(shown)?.isDone) tasks.at(++shown)?.turn.begin();
    }
  };
  tasks[0].turn.begin();
  await Promise.all(Array.from({ length: jobs }, work));
  return exitCode;
}

class Sender extends Collector {
  private readonly output = new Output(RESULTS_DESCRIPTOR);

  add(message: Checked | number): void {
    this.output.write(`${JSON.stringify(message)}\n`);
  }
}

/** `words` are the number of the image, whether a terminal shows the text, and the command line that names it. */
export async function checkAsHelper([index, watch, ...words]: readonly string[]): Promise<number> {
  const flags = parseFlags(words, FLAGS);
  const sender = new Sender(flags);
  // The first process has given the warnings.
  const [shared, choices] = readCommand(words, flags, () => undefined);
  const exitCode = await checkOperand(
    flags.operands[Number(index)],
    shared,
    { ...choices, isWatched: watch === WATCHED },
    wantsReports(flags) ? sender : undefined,
  );
  sender.add(exitCode);
  return exitCode;
}
