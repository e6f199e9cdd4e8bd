import { describe, expect, it } from "vitest";
import { FLAGS } from "../../src/cli/e2mend/arguments.js";
import { parseFlags, refuseDeclaredConflicts } from "../../src/cli/flags.js";
import { fittedHelp } from "../../src/cli/help.js";
import { commandPath, e2mend, isInstalled, run, runOurs } from "../support/commands.js";

const parse = (...words) => parseFlags(words, FLAGS);
const AWKWARD = ["010", "1", "1e3", "-1", "-", "--", "-y", "-yzx", "--json", "true", '"a"', "'a'", "=a", "a.b", "a\nb"];

describe("getopt's habits", () => {
  it.each(AWKWARD)("%j is a value, however it is attached", (value) => {
    for (const words of [["-z", value], [`-z${value}`], ["-fz", value], [`-fz${value}`]])
      expect(parse(...words, "-n", "x")).toMatchObject({ z: [value], y: 0, n: 1, json: 0, operands: ["x"] });
    expect(parse("--html", value, `--html=${value}`, "--html=", "-bx")).toMatchObject({
      html: [value, value, ""],
      b: ["x"],
    });
  });

  it("operands stay as typed, between options and after --", () => {
    expect(parse("010", "-f", "true", "--json", "false", "-", "", "-f", "--", ...AWKWARD)).toMatchObject({
      f: 2,
      y: 0,
      json: 1,
      operands: ["010", "true", "false", "-", "", ...AWKWARD],
    });
  });

  it.each([
    ["-f5", "there is no option -5"],
    ["-1", "there is no option -1"],
    ["-y=n", "there is no option -="],
    ["---", "there is no option ---"],
    ["--_=x", "there is no option --_"],
    ["--constructor", "there is no option --constructor"],
    ["--no-json", "there is no option --no-json"],
    ["--dryRun", "there is no option --dryRun"],
    ["--dry-run=false", "--dry-run takes no value"],
    ["-fz", "-z needs a value"],
    ["--html", "--html needs a value"],
  ])("%s is refused", (word, message) => expect(() => parse(word)).toThrow(message));
});

it.each(["-py", "-pn", "-ay", "-an", "-yn", "-nD", "-nc", "-nlx", "-nLx", "-clx", "-cLx"])(
  "%s conflicts",
  async (word) => {
    await expect(refuseDeclaredConflicts(parse(word), FLAGS)).rejects.toThrow(
      `only one of -${word[1]} and -${word[2]} `,
    );
  },
);

it("suggests the flag that was meant, if one is near", () => {
  expect(e2mend(["--dryrun", "x"])).toMatchObject({
    status: 16,
    stderr: "e2mend: there is no option --dryrun; did you mean --dry-run?\nTry 'e2mend --help'.\n",
  });
  expect(e2mend(["--nothing-like-it"]).stderr).not.toContain("did you mean");
});

it.each(["", "-undo", "-mkfs", "-debug", "-map", "-ffs"])("e2mend%s has help and a version", (suffix) => {
  const name = `e2mend${suffix}`;
  const help = expect.stringMatching(`^Usage: ${name} [^]*\nAbout this command:\n[^]*\nExamples:\n +${name} `);
  expect(runOurs(name, ["-h"])).toMatchObject({ status: 0, stdout: help });
  expect(runOurs(name, ["--version"])).toMatchObject({ status: 0, stdout: expect.stringMatching(`^${name} \\d`) });
});

it.skipIf(!isInstalled("bash"))("bash completes flags, and leaves other words to be completed as files", () => {
  const script = `e2mend() { "$NODE" "$COMMAND" "$@"; }
    eval "$(e2mend --completion)"
    for word in --j ""; do COMP_WORDS=(e2mend -y "$word") COMP_CWORD=2; _e2mend_yargs_completions; echo "\${COMPREPLY[*]}"; done`;
  const env = { NODE: process.execPath, COMMAND: commandPath("e2mend"), SHELL: "bash" };
  expect(run("bash", ["-c", script], { env }).output).toBe("--json --junit --jobs\n\n");
});

it.each(["e2mend", "e2mend-rescue", "e2mend-mkfs"])("the help of %s fits 80 columns, with each word whole", (name) => {
  const help = runOurs(name, ["--help"]).stdout;
  const fitted = fittedHelp(help, 80);
  expect(fitted.split("\n").filter((line) => line.length > 80)).toEqual([]);
  expect(fitted.split(/\s+/)).toEqual(help.split(/\s+/));
});
