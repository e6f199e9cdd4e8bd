import { readFileSync, truncateSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { checkDevice } from "../../src/check/check-device.js";
import { DEFAULT_SETTINGS } from "../../src/check/settings.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { PendingWrites } from "../../src/device/pending-writes.js";
import { DEFAULT_POLICY } from "../../src/policy/policy.js";
import { e2mend, NOW } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile } from "../support/files.js";
import { hasScript, isLinux, startAtTerminal, startHeld, startOurs } from "./support/processes.js";

const send = (signal) => (running) => running.child.kill(signal);

describe.skipIf(!isLinux)("signals", () => {
  it.each(["SIGINT", "SIGTERM"])("%s before the check cancels it", async (signal) => {
    const image = fixtureFile("damaged");
    const running = await startHeld(["-fy", image], send(signal));
    expect([await running.status, running.output]).toEqual([32, expect.stringContaining("cancelled")]);
    expect(readFileSync(image).equals(fixtureBytes("damaged"))).toBe(true);
  });

  it.skipIf(!hasE2fsprogs).each([
    ["SIGINT", "", 32],
    ["SIGTERM", "", 32],
    ["SIGINT", "[options]\nallow_cancellation = true\n", 0],
  ])("%s ends a long run, with config %j", async (signal, config, status) => {
    const image = mke2fs("-t ext4 -T largefile4 -O ^has_journal,^resize_inode,sparse_super2", "500G");
    const running = await startHeld(["-yc", "-C0", image], () => {}, config);
    await running.shows(/: \|=* *\| +[\d.]+%/);
    running.child.kill(signal);
    expect([await running.status, running.output]).toEqual([status, expect.stringContaining("cancelled")]);
    truncateSync(image);
  });

  it("SIGUSR1 starts the progress that a negative -C holds back, and opens no debugger", async () => {
    const image = fixtureFile("clean");
    const silent = startOurs(["-fn", "-C", "-3", image]);
    expect([await silent.status, silent.extra]).toEqual([0, ""]);
    const running = await startHeld(["-fn", "-C", "-3", image], send("SIGUSR1"));
    expect([await running.status, running.extra]).toEqual([0, expect.stringMatching(/^(\d \d+ \d+ clean\n)+$/)]);
    expect(running.output).not.toMatch(/debugger/i);
  });

  it("SIGUSR1 without -C draws the bar", async () => {
    const running = await startHeld(["-fn", fixtureFile("clean")], send("SIGUSR1"));
    expect([await running.status, running.output]).toEqual([0, expect.stringMatching(/clean: \|=* *\|/)]);
  });

  it("SIGUSR2 stops progress", async () => {
    const running = await startHeld(["-fn", "-C3", fixtureFile("clean")], send("SIGUSR2"));
    expect([await running.status, running.extra]).toEqual([0, ""]);
  });

  it("a closed stdout and progress pipe do not break off a repair", async () => {
    const image = fixtureFile("damaged");
    const close = ({ child }) => [child.stdout, child.stderr, child.stdio[3]].forEach((stream) => stream.destroy());
    expect(await (await startHeld(["-fy", "-C3", image], close)).status).toBe(1);
    expect(e2mend(["-fn", image]).status).toBe(0);
  });
});

it.each(["1", "2", "3", "4", "5"])("a cancellation is seen in pass %s", async (pass) => {
  const cancellation = new AbortController();
  const started = [];
  const options = { ...DEFAULT_SETTINGS, policy: DEFAULT_POLICY, now: NOW, force: true, mode: "no", readOnly: true };
  const device = new PendingWrites(new MemoryDevice(fixtureBytes("clean")));
  const { exitCode } = await checkDevice(device, { ...options, signal: cancellation.signal }, (event) => {
    if (event.type !== "pass" || event.phase !== "start") return;
    started.push(event.name);
    if (event.name === pass) cancellation.abort();
  });
  expect([exitCode, started.at(-1)]).toEqual([32, pass]);
});

describe.skipIf(!hasScript)("at a terminal", () => {
  const question = (count) => new RegExp(String.raw`(?:\[Y/n/a\] [^]*){${count}}`);
  const ended = async (running) => {
    await running.status;
    expect(running.output).toMatch(/ icanon .* echo /);
    return Number(/exit (\d+)/.exec(running.output)[1]);
  };

  // Keys that come before the terminal is raw are echoed too, so an answer is what stands last before the next question.
  const answers = ({ output }) =>
    output
      .split("[Y/n/a] ")
      .slice(1, -1)
      .map((text) => text.match(/(yes to all|yes|no)(?=\r\n)/g).at(-1));

  it("one key answers: Enter, y, n and a", async () => {
    const running = startAtTerminal(["-f", fixtureFile("damaged")], { NO_COLOR: "1" });
    for (const [index, keys] of ["\r", "y", "n", "a"].entries()) {
      await running.shows(question(index + 1));
      running.child.stdin.write(keys);
    }
    expect(await ended(running)).toBe(4);
    expect(answers(running)).toEqual(["yes", "yes", "no"]);
    expect(running.output).toContain("yes to all\r\n");
  });

  it.each([
    ["arrows, function keys and Alt", ["\x1b[A\x1bOA\x1b[[A\x1b[15~\x1by"]],
    ["an arrow in pieces", ["\x1b", "[", "A"]],
    ["a paste", ["\x1b[200~yes\ra", "ll\x1b[20", "1~"]],
  ])("%s and the Enter after a letter answer nothing", async (_, pieces) => {
    const running = startAtTerminal(["-f", fixtureFile("damaged")]);
    await running.shows(question(1));
    for (const piece of [...pieces, "n\r"]) {
      running.child.stdin.write(piece);
      await setTimeout(50);
    }
    await running.shows(question(2));
    running.child.stdin.write("\x03");
    expect([await ended(running), answers(running)]).toEqual([36, ["no"]]);
  });

  it("? explains the keys, and asks again", async () => {
    const running = startAtTerminal(["-f", fixtureFile("damaged")]);
    await running.shows(question(1));
    running.child.stdin.write("?\r");
    await running.shows(question(2));
    running.child.stdin.write("\x03");
    expect(await ended(running)).toBe(32);
    expect(running.output).toMatch(/ a +yes to all: [^]*Ctrl-C +cancel[^]*\[Y\/n\/a\] \r\n/);
  });

  it.each(["Ctrl-C", "SIGINT", "SIGTERM"])("%s at a question cancels, and restores the terminal", async (way) => {
    const running = startAtTerminal(["-f", fixtureFile("damaged")]);
    await running.shows(question(1));
    running.child.stdin.write("y");
    await running.shows(question(2));
    if (way === "Ctrl-C") running.child.stdin.write("\x03");
    else process.kill(Number(/pid (\d+)/.exec(running.output)[1]), way);
    expect(await ended(running)).toBe(32);
  });

  it.each([
    ["", true],
    ["1", false],
  ])("with NO_COLOR=%s, colour is %s", async (value, isColoured) => {
    const running = startAtTerminal(["-fn", fixtureFile("damaged")], { NO_COLOR: value });
    expect([await ended(running), running.output.includes("\x1b[")]).toEqual([4, isColoured]);
  });

  it.skipIf(!hasE2fsprogs)("a long check shows the bar unasked, with the time left", async () => {
    const image = mke2fs("-t ext4 -T largefile4 -O ^has_journal,^resize_inode,sparse_super2", "500G");
    const running = startAtTerminal(["-yc", image]);
    await running.shows(/\| +[\d.]+% {2}searching, [\d:]+ left/);
    process.kill(Number(/pid (\d+)/.exec(running.output)[1]), "SIGINT");
    expect(await ended(running)).toBe(32);
    truncateSync(image);
  });
});
