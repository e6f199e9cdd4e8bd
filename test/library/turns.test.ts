import { expect, onTestFinished, test, vi } from "vitest";
import { check } from "../../src/index.js";
import { fixtureBytes } from "../support/files.js";

vi.mock("../../src/check/stopwatch.js", () => {
  let time = 0;
  return { milliseconds: () => (time += 1000) };
});

test("when time passes, the event loop gets turns between opening a file system and its first inodes", async () => {
  let turns = 0;
  let ticker = setImmediate(function tick() {
    turns++;
    ticker = setImmediate(tick);
  });
  onTestFinished(() => clearImmediate(ticker));
  let turnsAtFirstInodes;
  await check(fixtureBytes("clean"), { force: true, onProgress: () => (turnsAtFirstInodes ??= turns) });
  // At the start, three times in opening, twice in the superblock's rules, and once in pass 1.
  expect(turnsAtFirstInodes).toBeGreaterThanOrEqual(7);
});
