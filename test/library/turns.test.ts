import { syncBuiltinESMExports } from "node:module";
import { expect, onTestFinished, test, vi } from "vitest";
import { check } from "../../src/index.js";
import { fixtureBytes } from "../support/files.js";

/** A second passes between any two looks at the clock. Test files share their modules, so none can be mocked. */
function hurryClock() {
  let seconds = 0;
  const clock = vi.spyOn(process, "hrtime").mockImplementation(() => [++seconds, 0]);
  syncBuiltinESMExports();
  onTestFinished(() => {
    clock.mockRestore();
    syncBuiltinESMExports();
  });
}

test("when time passes, the event loop gets turns between opening a file system and its first inodes", async () => {
  hurryClock();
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
