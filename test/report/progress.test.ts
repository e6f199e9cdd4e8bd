import { describe, expect, it, vi } from "vitest";
import { expandLogName } from "../../src/report/log-name.js";
import { percentOf, ProgressBar, ProgressLines } from "../../src/report/progress.js";
import { NOW } from "../support/commands.js";

const at = (pass, current, max) => ({ type: "progress", pass, current, max });

it("the passes end at 70, 90, 92, 95 and 100%", () => {
  expect([1, 2, 3, 4, 5].map((pass) => percentOf(at(pass, 8, 8)))).toEqual([70, 90, 92, 95, 100]);
});

it("progress lines are at most a thousand a pass, and include the last", () => {
  const lines = [];
  const report = new ProgressLines(
    (line) => lines.push(line),
    () => "disk",
    () => true,
  );
  for (let current = 1; current <= 50_000; current++) report.listen(at(1, current, 50_000));
  expect([lines.length, lines.at(-1)]).toEqual([1001, "1 50000 50000 disk\n"]);
});

describe("the bar", () => {
  function start(name = "disk", isForPerson = true) {
    const screen = { text: "", now: 0 };
    const write = (text) => (screen.text += text);
    const options = { write, name: () => name, isOn: (elapsed) => elapsed > 1000, columns: () => 50 };
    return { screen, bar: new ProgressBar({ ...options, isForPerson: () => isForPerson, clock: () => screen.now }) };
  }

  it("waits, then shows the pass and the time left, and makes way for text", () => {
    const { screen, bar } = start();
    bar.listen(at(1, 1, 100));
    screen.now = 70_000;
    bar.listen(at(1, 1, 2));
    bar.write("A finding\n");
    bar.finish();
    expect(screen.text).toBe(`disk: |=====          |  35.0%  pass 1, 2:10 left\r${" ".repeat(49)}\rA finding\n`);
  });

  it("times a search from its own start, and does not say what is sought", () => {
    const { screen, bar } = start();
    screen.now = 600_000;
    bar.listen(at(0, 0, 1000));
    screen.now += 10_000;
    bar.listen(at(0, 500, 1000));
    expect(screen.text).toMatch(/ 50.0% {2}searching, 0:10 left\r$/);
  });

  it("is as e2fsck draws it for a program, between the bytes that logsave knows, and reaches 100%", () => {
    const { screen, bar } = start("disk", false);
    screen.now = 2000;
    bar.listen(at(1, 1, 2));
    bar.listen(at(5, 2, 2));
    bar.finish();
    const lines = [
      `disk: |${"=".repeat(11).padEnd(31)}|  35.0%   `,
      `disk: |${"=".repeat(31)}| 100.0%   `,
      " ".repeat(49),
    ];
    expect(screen.text).toBe(lines.map((line) => `\x01${line}\r\x02`).join(""));
  });

  it("does not draw over a question, or past the last column", () => {
    const { screen, bar } = start("n".repeat(80));
    screen.now = 2000;
    bar.write("Fix? ");
    bar.listen(at(2, 1, 2));
    expect(screen.text).toBe("Fix? ");
    bar.write("yes\n");
    bar.listen(at(2, 1, 2));
    expect(screen.text).toMatch(/^Fix\? yes\n.{49}\r$/);
  });
});

it.each([
  ["%Y %y %m %d %H %M %S %D %T %s", "2027 27 01 15 17 00 07 20270115 170007 1800000007"],
  ["%H%U-%H-%T", "17-08-080007"],
  ["%N.%h.%u.%p 100%% %q", "sda3.server.admin.42 100% %q"],
])("the log name %j is %j in Tokyo", (template, name) => {
  vi.stubEnv("TZ", "Asia/Tokyo");
  expect(
    expandLogName(template, { now: NOW + 7, device: "/dev/sda3", host: "server", user: "admin", processId: 42 }),
  ).toBe(name);
  vi.unstubAllEnvs();
});
