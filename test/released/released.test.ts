/**
 * What a release stored still opens. Version 0.1.0 wrote the files beside this one: it repaired before.img with
 * `-fy --json -z finished.undo`, and was killed in the middle of the same repair to leave broken-off.img.
 */
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterEach, describe, expect, it, vi } from "vitest";
import { check, undo } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, runOurs } from "../support/commands.js";
import { ROOT, scratchFile, scratchFolder } from "../support/files.js";

const FOLDER = join(ROOT, "test/released/0.1.0");
const stored = (name) => gunzipSync(readFileSync(join(FOLDER, `${name}.gz`)));
const copyOf = (name) => scratchFile(name, stored(name));

afterEach(() => vi.unstubAllEnvs());

it.each([
  ["finished.undo", "repaired.img"],
  ["unfinished.undo", "broken-off.img"],
])("%s takes %s back, through the command and the library", async (file, name) => {
  const [path, bytes] = [copyOf(name), stored(name)];
  expect(runOurs("e2mend-undo", [copyOf(file), path]).status).toBe(0);
  await undo(copyOf(file), bytes);
  for (const restored of [readFileSync(path), bytes]) expectSameBytes(restored, stored("before.img"));
});

it("a report has all that version 1 had", () => {
  const { tool, target, undoFile, ...old } = JSON.parse(readFileSync(join(FOLDER, "report.json"), "utf8"));
  const report = JSON.parse(e2mend(["-fy", "--json", "-z", scratchFile("undo"), copyOf("before.img")]).stdout);
  expect(report).toMatchObject(old);
  expect([report.tool, report.target, report.undoFile].map((value) => typeof value)).toEqual(
    [tool, target, undoFile].map((value) => typeof value),
  );
});

describe.each([
  ["XDG_STATE_HOME", "state/e2mend"],
  ["the home folder", "home/.local/state/e2mend"],
  ["E2FSPROGS_UNDO_DIR", "chosen"],
])("a repair that was broken off, with its undo file in %s", (_, place) => {
  /** A repair shows what the default name for this image is. */
  function brokenOff() {
    const root = scratchFolder();
    const image = join(root, "fs.img");
    const env = {
      HOME: join(root, "home"),
      XDG_STATE_HOME: join(root, "state"),
      E2FSPROGS_UNDO_DIR: join(root, "chosen"),
    };
    writeFileSync(image, stored("before.img"));
    e2mend(["-fy", image], { env });
    const [name] = readdirSync(env.E2FSPROGS_UNDO_DIR);
    const file = join(root, place, name);
    mkdirSync(join(root, place), { recursive: true });
    renameSync(join(env.E2FSPROGS_UNDO_DIR, name), file);
    writeFileSync(file, stored("unfinished.undo"));
    writeFileSync(image, stored("broken-off.img"));
    return { image, env };
  }

  it("is rolled back by the command", () => {
    const { image, env } = brokenOff();
    expect(e2mend(["-y", image], { env })).toMatchObject({
      status: 1,
      stdout: expect.stringContaining("Rolling it back"),
    });
  });

  it("is rolled back by the library", async () => {
    const { image, env } = brokenOff();
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const { exitCode, notices } = await check(image, { mode: "yes" });
    expect([exitCode, notices[0].message]).toEqual([1, expect.stringContaining("Rolling it back")]);
  });
});
