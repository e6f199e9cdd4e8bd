/** Runs one case: a read-only check, a repair, and the judging of both. */
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { PendingWrites } from "../../../src/device/pending-writes.js";
import { checkImage } from "../../support/check.js";
import { scratchFile } from "../../support/files.js";
import { imageOf } from "./bases.js";
import { applySteps, filesOf, TestDevice, withDisk } from "./disk.js";
import { journalOf } from "./external-journal.js";
import { askE2fsck, expectE2fsckFindsNothing } from "./judge.js";
import { missingValues } from "./values.js";

/** A check of an image file, and how many writes it made. */
export async function check(image, mode, options = {}, bad = []) {
  const device = new TestDevice(image, bad);
  const journal = existsSync(journalOf(image)) ? new TestDevice(journalOf(image)) : undefined;
  const external = journal && { device: new PendingWrites(journal), deviceNumber: options.journalDeviceNumber };
  try {
    const outcome = await checkImage(device, mode, { openJournal: () => external, ...options });
    return { ...outcome, writes: device.writes + (journal?.writes ?? 0) };
  } finally {
    device.close();
    journal?.close();
  }
}

export function copyOf(image) {
  const copy = scratchFile("copy.img");
  execFileSync("cp", [image, copy]);
  if (existsSync(journalOf(image))) execFileSync("cp", [journalOf(image), journalOf(copy)]);
  return copy;
}

export async function expectClean(image) {
  expectE2fsckFindsNothing(image);
  const { exitCode, names } = await check(image, "no", { optimizeExtents: false });
  expect({ exitCode, names }).toEqual({ exitCode: 0, names: [] });
}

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
  const { image, files } = imageOf(recipe.base);
  applySteps(image, recipe.damage);
  const bad = badRanges(image, recipe.unreadable);
  const theirs = recipe.unlikeE2fsck || recipe.unreadable ? undefined : repairWithE2fsck(image, recipe);

  const seen = await tryReadOnly(image, bad, recipe);
  const ask = ({ problem }) => (refuse.includes(problem.name) ? "no" : "yes");
  const repair = await check(image, refuse.length > 0 ? "ask" : mode, { ...options, ask }, bad);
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
