/** Runs one case: a read-only check, a repair, a no to each question, and the judging of them. */
import { rmSync } from "node:fs";
import { expect } from "vitest";
import { ALL_PROBLEMS } from "../../../problems/index.js";
import { UNREADABLE_PROBLEMS } from "../../../src/check/unreadable/problems.js";
import { hasE2fsprogs } from "../../support/e2fsprogs.js";
import { imageOf } from "./bases.js";
import { check, copyOf, expectClean, isLarge } from "./checks.js";
import { applySteps, filesOf, withDisk } from "./disk.js";
import { askE2fsck } from "./judge.js";
import { tryRefusals } from "./refusal.js";
import { missingValues } from "./values.js";

const isQuestion = (name) =>
  (ALL_PROBLEMS.find((problem) => problem.name === name) ?? UNREADABLE_PROBLEMS[name]).action !== undefined;

function expectSurvivors(image, before, { harms = [], moves = [] }) {
  const isAmong = (paths, path) => paths.some((top) => top === "/" || path === top || path.startsWith(`${top}/`));
  const after = filesOf(image);
  const contents = new Set(after.values());
  const survives = ([path, digest]) =>
    isAmong(harms, path) || (isAmong(moves, path) ? contents.has(digest) : after.get(path) === digest);
  expect([...before].filter((file) => !survives(file)).map(([path]) => path)).toEqual([]);
}

function badRanges(image, unreadable) {
  if (!unreadable) return [];
  return withDisk(image, (disk) =>
    unreadable(disk).map((block) => ({ start: block * disk.fs.blockSize, end: (block + 1) * disk.fs.blockSize })),
  );
}

async function tryReadOnly(image, bad, { raises, notWhenReadOnly = [], options, readOnlyEndsWith }) {
  const { names, writes, findings, exitCode } = await check(image, "no", options, bad);
  const expected = notWhenReadOnly === true ? [] : raises.filter((name) => !notWhenReadOnly.includes(name));
  expect(names, "under -n").toEqual(expect.arrayContaining(expected));
  expect(writes).toBe(0);
  const slow = await check(image, "no", { ...options, takesShortcuts: false }, bad);
  expect([slow.findings, slow.exitCode], "under -n, without the lane").toEqual([findings, exitCode]);
  if (readOnlyEndsWith !== undefined) expect(exitCode).toBe(readOnlyEndsWith);
  return findings;
}

function repairWithE2fsck(image, { refuse, mode, options = {}, words = [] }) {
  const twin = copyOf(image);
  const result = askE2fsck([options.force === false ? [] : "-f", mode ? "-p" : "-y", words, twin].flat(), refuse);
  rmSync(twin);
  return result;
}

export async function tryCase(recipe) {
  const { raises, refuse = [], mode = "yes", options = {}, endsWith } = recipe;
  const { image, files } = await imageOf(recipe.base);
  await applySteps(image, recipe.damage);
  const bad = badRanges(image, recipe.unreadable);
  const theirs =
    !hasE2fsprogs || recipe.unlikeE2fsck || recipe.unreadable ? undefined : repairWithE2fsck(image, recipe);

  const seen = await tryReadOnly(image, bad, recipe);
  if (!isLarge(image) && mode === "yes") await tryRefusals(raises.filter(isQuestion), image, bad, recipe);
  const ask = ({ problem }) => (refuse.includes(problem.name) ? "no" : "yes");
  const repairOf = (path, takesShortcuts) =>
    check(path, refuse.length > 0 ? "ask" : mode, { ...options, ask, takesShortcuts }, bad);
  const twin = copyOf(image);
  const slow = await repairOf(twin, false);
  rmSync(twin);
  const repair = await repairOf(image, true);
  // The lane is a second copy of the rules, and would skip a rule that it does not know.
  expect(repair.findings, "with the lane, and without").toEqual(slow.findings);
  expect(repair.names, "in the repair").toEqual(expect.arrayContaining(raises));
  const common = raises.filter((name) => !recipe.oursAlone?.includes(name));
  if (theirs) expect(theirs.names, "e2fsck").toEqual(expect.arrayContaining(common));
  expect([...seen, ...repair.findings].flatMap(missingValues)).toEqual([]);

  if (endsWith === undefined) {
    expect(repair.exitCode).toBeLessThanOrEqual(1);
    await expectClean(image);
    expectSurvivors(image, files, recipe);
  } else {
    expect(repair.exitCode).toBe(endsWith);
  }
  if (recipe.after) withDisk(image, recipe.after);
  rmSync(image);
}
