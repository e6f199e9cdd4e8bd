import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { e2mend, run, runOurs } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";

const isUnchanged = (path, name) => readFileSync(path).equals(fixtureBytes(name));
const withConfig = (text) => ({ env: { E2FSCK_CONFIG: scratchFile("e2fsck.conf", text) } });

describe("modes", () => {
  it("-p skips a clean file system", () => {
    const { status, stdout } = e2mend(["-p", fixtureFile("clean")]);
    expect(stdout).toMatch(/^clean: clean, 15\/96 files, \d+\/6144 blocks\n$/);
    expect(status).toBe(0);
  });

  it("-n names the damaged file and changes nothing", () => {
    const image = fixtureFile("damaged");
    const { status, stdout } = e2mend(["-fn", image]);
    expect(stdout).toContain("/docs/report.txt (inode 14) records 3 link(s), but has 1.");
    expect(stdout).toContain("demo: ********** WARNING: Filesystem still has errors **********");
    expect([status, isUnchanged(image, "damaged")]).toEqual([4, true]);
  });

  it("-y repairs, and the undo file takes it back", () => {
    const image = fixtureFile("damaged");
    expect(e2mend(["-fy", "-z", `${image}.undo`, image]).status).toBe(1);
    expect(e2mend(["-fn", image]).status).toBe(0);
    expect(runOurs("e2mend-undo", [`${image}.undo`, image]).status).toBe(0);
    expect(isUnchanged(image, "damaged")).toBe(true);
  });

  it.skipIf(!hasE2fsprogs)("e2fsck accepts the repair, and e2undo the undo file", () => {
    const image = fixtureFile("damaged");
    e2mend(["-fy", "-z", `${image}.undo`, image]);
    expect(e2fsck(["-fn", image]).status).toBe(0);
    expect(debugfs(image, "cat lost+found/#13", []).stdout).toContain("Water the plants");
    expect(run("e2undo", [`${image}.undo`, image]).status).toBe(0);
    expect(isUnchanged(image, "damaged")).toBe(true);
  });

  it("-p halts at a file without a name, unless the manual's recipe allows it", () => {
    const image = fixtureFile("unattached");
    const halted = e2mend(["-p", image]);
    expect([halted.status, halted.stdout]).toEqual([
      4,
      expect.stringContaining("UNEXPECTED INCONSISTENCY; RUN fsck MANUALLY."),
    ]);
    const allowed = e2mend(["-p", image], { env: { E2FSCK_CONFIG: join(ROOT, "conf/reconnect-orphans.conf") } });
    expect([allowed.status, allowed.stdout]).toEqual([1, expect.stringContaining("Unattached inode 12.")]);
    expect(e2mend(["-fn", image]).status).toBe(0);
  });

  it("asks, and needs a terminal for that", () => {
    const image = fixtureFile("damaged");
    expect(e2mend(["-f", image]).status).toBe(8);
    const answer = (input) => e2mend(["-f", image], { input, env: { E2FSCK_FORCE_INTERACTIVE: "1" } }).status;
    expect([answer("n".repeat(20)), answer("\x03"), answer("ya"), answer("")]).toEqual([4, 32, 1, 0]);
  });

  it("logs each problem with its answer", () => {
    const log = scratchFile("log.xml");
    e2mend(["-fy", "-E", `problem_log=${log}`, fixtureFile("damaged")]);
    expect(readFileSync(log, "utf8")).toMatch(
      /<problem code="0x040002" answer="1" fixed="1" ino="13"\/>.*<\/problem_log>\n$/s,
    );
  });
});

describe("bad input", () => {
  const xfs = Buffer.concat([Buffer.from("XFSB"), Buffer.alloc(1 << 20)]);
  it.each([
    ["an empty file", Buffer.alloc(0), /empty/],
    ["zeros", Buffer.alloc(1 << 20), /no ext2, ext3 or ext4 superblock/],
    ["another file system", xfs, /XFS/],
    ["an image cut short", fixtureBytes("clean").subarray(0, 1 << 20), /cut short/],
    ["an image cut after its superblock", fixtureBytes("clean").subarray(0, 2048), /cut short/],
  ])("%s is refused, untouched", (name, bytes, cause) => {
    for (const mode of ["-fy", "-p", "-fn"]) {
      const image = scratchFile("bad.img", bytes);
      const { status, output } = e2mend([mode, "-z", `${image}.undo`, image]);
      // A preen halts at a file system that it can open, so that the caller does not go on to mount it.
      const halts = mode === "-p" && name === "an image cut short";
      expect([status, output]).toEqual([halts ? 4 : 8, expect.stringMatching(cause)]);
      expect([readFileSync(image).equals(bytes), existsSync(`${image}.undo`)]).toEqual([true, false]);
    }
  });

  it.each([
    [() => scratchFile("missing.img"), /no such file/],
    [scratchFolder, /folder/],
  ])("a path that is no image is refused", (path, cause) => {
    for (const mode of ["-n", "-y"])
      expect(e2mend([mode, path()])).toMatchObject({ status: 8, stderr: expect.stringMatching(cause) });
  });

  it.skipIf(!hasE2fsprogs)("an unknown feature is refused by name", () => {
    const image = fixtureFile("damaged");
    debugfs(image, "feature compression FEATURE_R25");
    const before = readFileSync(image);
    expect(e2mend(["-fy", image])).toMatchObject({
      status: 8,
      stderr: expect.stringContaining("compression, FEATURE_R25"),
    });
    expect(readFileSync(image).equals(before)).toBe(true);
  });

  it.each([[[]], [["-p", "-n", "x"]], [["-Q", "x"]], [["-E", "nonsense", "x"]], [["x", "-z"]], [["-nD", "x"]]])(
    "%j is a usage error",
    (words) => {
      expect(e2mend(words).status).toBe(16);
    },
  );

  it("a syntax error in the config stops the run before the device is opened", () => {
    const { status, stderr } = e2mend(["-fy", "missing.img"], withConfig("[options]\n  broken\n"));
    expect([status, stderr]).toEqual([8, expect.stringMatching(/e2fsck.conf:2: expected 'tag = value'/)]);
  });

  it("a mistake in the config gets one warning", () => {
    const { status, stderr } = e2mend(
      ["-fn", fixtureFile("clean")],
      withConfig("[problems]\n0x040002 = {\npreen_ok = perhaps\n}\n"),
    );
    expect([status, stderr]).toEqual([0, expect.stringMatching(/^[^\n]*:3: preen_ok must be true or false[^\n]*\n$/)]);
  });
});

it("prints its version and help", () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect(e2mend(["-V"]).output).toContain(`e2mend ${version}`);
  expect(e2mend(["--help"])).toMatchObject({ status: 0, stdout: expect.stringMatching(/-z .*undo file/) });
});
