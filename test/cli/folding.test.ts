/** A terminal gets a short text, and is told where the whole is. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { Folding } from "../../src/report/folding.js";
import { e2mend, runOurs } from "../support/commands.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { hasScript, startAtTerminal } from "./support/processes.js";

const FILES = 30;
const UNATTACHED = /listed in no directory/g;
const countOf = (text, pattern) => text.match(pattern)?.length ?? 0;

function imageWith(commandsFor) {
  const [image, data] = [scratchFile("fs.img"), scratchFile("data", "data")];
  runOurs("e2mend-mkfs", ["-q", "-t", "ext4", "-b", "1024", "-N", "64", image, "2M"]);
  const input = Array.from({ length: FILES }, (_, index) => `write ${data} f${index}\n${commandsFor(index)}\n`).join(
    "",
  );
  expect(runOurs("e2mend-debug", ["-w", "-f", "-", image], { input }).status).toBe(0);
  return image;
}

const flooded = () => imageWith((index) => `unlink f${index}\nsetb ${1800 + 2 * index}`);

async function atTerminal(words, TMPDIR = scratchFolder()) {
  const running = startAtTerminal(words, { TMPDIR, NO_COLOR: "1" });
  await running.status;
  return running.output.replace(/[^\n]*\r(?!\n)/g, "").replaceAll("\r", "");
}

test("nothing is folded in a pipe", () => {
  const { stdout } = e2mend(["-fy", flooded()]);
  expect([countOf(stdout, UNATTACHED), countOf(stdout, / -18\d\d/g), countOf(stdout, / -> /g)]).toEqual([30, 30, 30]);
  expect(stdout).not.toMatch(/\.\.\. and|cut short/);
});

test("a list is capped only where that saves a line", () => {
  const folding = new Folding(() => "elsewhere");
  expect([[...folding.cap([..."abcde"], "ranges", String)].join(""), folding.footnote]).toEqual(["abcde", undefined]);
  expect([[...folding.cap([..."abcdef"], "ranges", String)].join(""), folding.footnote]).toEqual([
    "abcd... and 2 more",
    "elsewhere",
  ]);
});

describe.skipIf(!hasScript)("at a terminal", () => {
  test("a repair is folded, and its whole output is kept in private, as it is in a log", async () => {
    const log = scratchFile("log");
    const text = await atTerminal(["-fy", "-E", `log_filename=${log}`, flooded()]);
    expect([countOf(text, UNATTACHED), countOf(text, / -18\d\d/g), countOf(text, / -> /g)]).toEqual([5, 20, 10]);
    expect(text).toMatch(/\.\.\. and 25 more of 0x040002 \(unattached\), answered yes\n.*\nPass 5/);
    expect(text).toContain(" -1838 ... and 10 more\n");
    expect(text).toMatch(/ blocks\nSummary: 0 files restored, 30 in lost\+found, 0 lost.\nNext: .*\nexit 1/);
    const [, path] = /The whole output is in (.*)/.exec(text);
    expect(statSync(dirname(path)).mode & 0o777).toBe(0o700);
    for (const whole of [path, log].map((file) => readFileSync(file, "utf8"))) {
      expect([countOf(whole, UNATTACHED), countOf(whole, / -> /g)]).toEqual([30, 30]);
      expect(whole).toContain("Summary: ");
    }
  });

  test("a repair whose output cannot be kept is not folded", async () => {
    const text = await atTerminal(["-fy", flooded()], join(scratchFolder(), "missing"));
    expect([countOf(text, UNATTACHED), countOf(text, /\.\.\. and|cut short/g)]).toEqual([30, 0]);
  });

  test.for([["-fn"], ["-fy", "--dry-run"]])("%s leaves no file, as it can be run again", async (flags) => {
    const folder = scratchFolder();
    expect(await atTerminal([...flags, flooded()], folder)).toContain("run this again with its output in a file");
    expect(readdirSync(folder)).toEqual([]);
  });

  test("a short repair leaves no file either", async () => {
    const folder = scratchFolder();
    expect(await atTerminal(["-fy", imageWith(() => "setb 1800")], folder)).toMatch(/No file was touched.\nexit 1/);
    expect(readdirSync(folder)).toEqual([]);
  });

  test("images that are checked in parallel are folded too", async () => {
    expect(countOf(await atTerminal(["-fn", "--jobs", "2", flooded(), flooded()]), UNATTACHED)).toBe(10);
  });

  test("the lines under a finding are folded with it", async () => {
    const text = await atTerminal([
      "-fn",
      imageWith((index) => (index % 2 ? `copy_inode f${index - 1} f${index}` : "")),
    ]);
    const parts = [/elsewhere: \d+\n/g, /other\(s\):\n {4}\/f/g, /^ {4}\/f/gm];
    expect(parts.map((pattern) => countOf(text, pattern))).toEqual([5, 5, 5]);
  });

  test("no question is folded, until one is answered for all", async () => {
    const running = startAtTerminal(["-f", flooded()], { TMPDIR: scratchFolder() });
    for (let asked = 1; asked <= 8; asked++) {
      await running.shows(new RegExp(`(/a\\] [^]*){${asked}}`));
      running.child.stdin.write(asked < 8 ? "n" : "a");
    }
    await running.status;
    expect(countOf(running.output, UNATTACHED)).toBe(8 + 5);
    expect(running.output).toContain("... and 17 more of 0x040002");
  });
});
