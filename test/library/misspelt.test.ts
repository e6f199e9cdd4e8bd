import { expect, test } from "vitest";
import * as library from "../../src/index.js";
import { fixtureBytes } from "../support/files.js";

const { check, checkPartitions, makeFileSystem, openImage, rescue, runDebugScript, undo } = library;

/** A call of each function that takes options, with those that make it write. */
const CALLS = {
  check: (image, more) => check(image, { mode: "yes", force: true, ...more }),
  checkPartitions: (image, more) => checkPartitions(image, { mode: "yes", force: true, ...more }),
  makeFileSystem: (image, more) => makeFileSystem(image, { force: true, ...more }),
  openImage,
  rescue: (image, more) => rescue(image, null, more),
  runDebugScript: (image, more) => runDebugScript(image, "mkdir new", { write: true, ...more }),
  undo: (image, more) => undo("missing.undo", image, more),
};

async function expectRefusal(call, message) {
  const image = fixtureBytes("damaged");
  const error = await call(image).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toMatch(message);
  expect(image.equals(fixtureBytes("damaged"))).toBe(true);
}

test("no function is left out", () => {
  expect(Object.keys(library).filter((name) => !(name in CALLS))).toEqual(["buildFixture"]);
});

test.each(Object.entries(CALLS))("%s refuses a misspelt option, and writes nothing", async (_, call) => {
  await expectRefusal((image) => call(image, { dryrun: true }), /no field 'dryrun'/);
  await expectRefusal((image) => call(image, { undofile: "x.undo" }), /no field 'undofile'/);
});

test.each([
  [{ dryRun: "yes" }, /dryRun must be true or false/],
  [{ size: "2M" }, /size must be a number/],
  [{ features: "^has_journal" }, /features must be an array/],
  [{ rootOwner: { uid: 1, gid: 1 } }, /rootOwner must be an object with just user/],
  [{ rootOwner: { user: 1 } }, /rootOwner/],
])("makeFileSystem refuses %j", (options, message) =>
  expectRefusal((image) => CALLS.makeFileSystem(image, options), message),
);

test("an inherited option, or an argument in the wrong place, is refused too", async () => {
  const inherited = Object.assign(Object.create({ dryrun: true }), { force: true });
  await expectRefusal((image) => makeFileSystem(image, inherited), /dryrun/);
  await expectRefusal((image) => makeFileSystem({ path: image }), /the image must be/);
  await expectRefusal((image) => runDebugScript(image, { write: true }), /the script must be/);
});

test("buildFixture refuses options, as it has none", async () => {
  await expectRefusal(() => library.buildFixture("images/clean.recipe", { gzip: true }), /takes no options/);
});
