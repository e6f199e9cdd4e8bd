/** Several images, partitions and packed images on the command line. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { DISKS, hasSfdisk } from "../volume/disks.js";
import { expectSameBytes } from "../library/support.js";
import { commandPath, e2mend, ENVIRONMENT, run, runOurs } from "../support/commands.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";

const reportsIn = (stdout) =>
  stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

/** Runs a script in each helper process before the command. */
function inHelpers(script) {
  const file = scratchFile(
    "preload.cjs",
    `const index = process.argv[3]; if (process.argv[2] === "--check-image-number") { ${script} }`,
  );
  return { NODE_OPTIONS: `--require ${file}` };
}

describe("several images", () => {
  test("give the same output in parallel as in turn, with the exit codes OR-ed", () => {
    const images = [fixtureFile("damaged"), scratchFile("missing.img"), fixtureFile("clean")];
    const [inTurn, inParallel] = ["1", "3"].map((jobs) => e2mend(["-fn", "--json", "--jobs", jobs, ...images]));
    expect(inParallel).toEqual(inTurn);
    expect(inTurn.status).toBe(12);
    expect(reportsIn(inTurn.stdout).map(({ exitCode }) => exitCode)).toEqual([4, 8, 0]);
    expect(inTurn.stderr.match(/^==> .* <==$/gm)).toEqual(images.map((image) => `==> ${image} <==`));
  });

  test("are really checked at once, and shown in order all the same", () => {
    const [mark, images] = [JSON.stringify(scratchFile("mark")), [fixtureFile("damaged"), fixtureFile("clean")]];
    // The first cannot start until the second has ended.
    const env = inHelpers(`
      const fs = require("fs"), giveUp = Date.now() + 60000;
      if (index === "1") process.on("exit", () => fs.writeFileSync(${mark}, ""));
      else while (!fs.existsSync(${mark})) if (Date.now() > giveUp) process.exit(99); else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);`);
    const { status, stdout } = e2mend(["-fn", "--jobs", "2", ...images], { env });
    expect([status, stdout]).toEqual([4, e2mend(["-fn", ...images]).stdout]);
  });

  test("of one name are repaired with an undo file each", () => {
    const [folder, images] = [scratchFolder(), [fixtureFile("damaged"), fixtureFile("damaged")]];
    const { status, stdout } = e2mend(["-fy", "--json", "--jobs", "2", ...images], {
      env: { E2FSPROGS_UNDO_DIR: folder },
    });
    expect([status, readdirSync(folder).length]).toEqual([1, 2]);
    for (const { undoFile, target } of reportsIn(stdout)) {
      expect(runOurs("e2mend-undo", [undoFile, target.path]).status).toBe(0);
      expectSameBytes(readFileSync(target.path), fixtureBytes("damaged"));
    }
  });

  test.each(['process.kill(process.pid, "SIGKILL")', "process.exit(1)"])(
    "survive a helper that dies by %s",
    (death) => {
      const words = ["-fn", "--json", "--jobs", "2", fixtureFile("clean"), fixtureFile("damaged")];
      const { status, stdout } = e2mend(words, { env: inHelpers(`if (index === "0") ${death};`) });
      expect([status, reportsIn(stdout).map(({ verdict }) => verdict)]).toEqual([12, ["failed", "damaged"]]);
    },
  );

  test("are all cancelled by a SIGTERM", async () => {
    const images = [1, 2, 3].map(() => fixtureFile("clean"));
    const env = inHelpers(
      'require("fs").writeSync(2, "waiting"); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60000);',
    );
    const words = [commandPath("e2mend"), "-fn", "--json", "--jobs", "2", ...images];
    const child = spawn(process.execPath, words, { env: { ...ENVIRONMENT, ...env } });
    let stdout = "";
    child.stdout.on("data", (part) => (stdout += part));
    child.stderr.once("data", () => child.kill("SIGTERM"));
    const [status] = await once(child, "close");
    expect([status, reportsIn(stdout).map(({ exitCode }) => exitCode)]).toEqual([32, [32, 32, 32]]);
  });

  test.each([
    ["-z", "undo", "a.img", "b.img"],
    ["-E", "problem_log=log", "--partition", "all", "a.img"],
    ["--partition", "0", "a.img"],
    ["--max-unpacked", "lots", "a.img"],
  ])("refuse %s %s", (...words) => expect(e2mend(["-y", ...words], { cwd: scratchFolder() }).status).toBe(16));
});

describe.skipIf(!hasSfdisk)("a whole disk", () => {
  test("gets the command to type, which works", () => {
    const { path } = DISKS.GPT();
    const { status, stderr } = e2mend(["-fn", path]);
    expect([status, stderr]).toEqual([8, expect.stringContaining(`e2mend -fn --partition 1 ${path}\n`)]);
    const all = e2mend(/all: e2mend (.*)/.exec(stderr)[1].split(" "));
    expect([all.status, all.stdout.match(/partition \d(?= <==)/g)]).toEqual([4, ["partition 1", "partition 6"]]);
  });

  test("has all its partitions repaired, and restored by the commands that are printed", () => {
    const { path } = DISKS.MBR();
    const before = readFileSync(path);
    const { status, stdout } = e2mend(["-fy", "--partition", "all", path], {
      env: { E2FSPROGS_UNDO_DIR: scratchFolder() },
    });
    expect([status, e2mend(["-fn", "--partition", "all", path]).status]).toEqual([1, 0]);
    for (const [, words] of stdout.matchAll(/e2mend-undo (.*)/g))
      expect(runOurs("e2mend-undo", words.split(" ")).status).toBe(0);
    const [after, start] = [readFileSync(path), 7 << 20];
    // The check of the clean partition, which repaired nothing, has only noted the time.
    expectSameBytes(after.subarray(start), before.subarray(start));
  });
});

test("a gzipped image is checked, within a limit that can be set", () => {
  const path = scratchFile("fs.img.gz", gzipSync(fixtureBytes("damaged")));
  expect(e2mend(["-fy", "--dry-run", path]).status).toBe(1);
  expect(e2mend(["-fn", "--max-unpacked", "1M", path]).stderr).toMatch(/limit of 1 MiB/);
});

test.each(["darwin", "win32"])("an image is repaired and restored by a Node that claims to run on %s", (platform) => {
  const env = { NODE_OPTIONS: `--require ${join(ROOT, "test/library/other-system.cjs")}`, OTHER_SYSTEM: platform };
  const [cwd, path] = [scratchFolder(), fixtureFile("damaged")];
  const node = (name, words) => run(process.execPath, [commandPath(name), ...words], { env, cwd });
  expect(node("e2mend", ["-fn", scratchFile("fs.gz", gzipSync(fixtureBytes("damaged")))]).status).toBe(4);
  expect(node("e2mend", ["-fy", "-z", "undo", path]).status).toBe(1);
  expect(node("e2mend-undo", ["undo", path]).status).toBe(0);
  expectSameBytes(readFileSync(path), fixtureBytes("damaged"));
});
