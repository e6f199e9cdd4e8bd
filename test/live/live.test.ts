import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { check } from "../../src/index.js";
import { Qcow2Writer } from "../../src/volume/qcow2/writer.js";
import { hasLoopDevices, withLoop } from "../cli/support/processes.js";
import { commandPath, e2mend, isInstalled, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile, scratchFolder } from "../support/files.js";

const SECRET = "the contents of a file";
const hasJudges = hasE2fsprogs && isInstalled("qemu-img") && isInstalled("e2image");

/** With a map of two levels, a long link, an attribute block and a directory of several blocks. */
function filledImage(options) {
  const tree = scratchFolder();
  for (let index = 0; index < 60; index++) fs.writeFileSync(join(tree, `${index}`.padStart(80, "n")), "");
  const sparse = fs.openSync(join(tree, "sparse"), "w");
  for (let index = 0; index < 40; index++) fs.writeSync(sparse, SECRET, index * 40_000);
  fs.closeSync(sparse);
  fs.symlinkSync("x".repeat(200), join(tree, "link"));
  const image = mke2fs(`${options} -d ${tree}`, "20M");
  debugfs(image, `ea_set sparse user.a ${"v".repeat(300)}`);
  // Neither of those keeps the quotas.
  e2fsck(["-fy", image]);
  return image;
}

describe.skipIf(!hasJudges)("a saved copy", () => {
  it.each(["-t ext3 -b 1024", "-t ext4 -b 4096 -O quota,orphan_file", "-t ext4 -b 1024 -O meta_bg,^resize_inode"])(
    "of %s is one that other tools accept, without the files' data",
    async (options) => {
      const image = filledImage(options);
      const [copy, live, raw] = ["copy.qcow2", "live.qcow2", "raw.img"].map((name) => scratchFile(name));
      expect(await check(image, { saveCopy: copy })).toMatchObject({ exitCode: 0, ending: "checked", savedCopy: copy });
      expect(await check(image, { saveCopy: live, live: true })).toMatchObject({ exitCode: 0, live: true });
      expect(fs.readFileSync(live).equals(fs.readFileSync(copy))).toBe(true);
      expect(fs.readFileSync(copy).includes(SECRET)).toBe(false);
      expect(fs.statSync(copy).mode & 0o777).toBe(0o600);
      expect(run("qemu-img", ["check", copy]).status).toBe(0);
      expect(run("e2image", ["-r", copy, raw]).status).toBe(0);
      expect(e2fsck(["-fn", raw]).status).toBe(0);
      const look = "ls -l\nstat sparse\ncat link\nea_get sparse user.a";
      expect(debugfs(raw, look, []).stdout).toBe(debugfs(image, look, []).stdout);
      expect(await check(copy, { force: true })).toMatchObject({ exitCode: 0, ending: "checked" });
    },
  );

  it("replaces one of e2image's, but no virtual machine's disk", async () => {
    const [image, theirs, machine] = [fixtureFile("clean"), scratchFile("a.qcow2"), scratchFile("b.qcow2")];
    run("e2image", ["-Q", image, theirs]);
    run("qemu-img", ["convert", "-O", "qcow2", "-o", "compat=0.10,cluster_size=4096", image, machine]);
    expect(fs.statSync(theirs).size).toBeGreaterThan(0);
    expect((await check(image, { saveCopy: theirs })).exitCode).toBe(0);
    expect((await check(image, { saveCopy: machine })).failure).toContain("would replace a file");
  });

  it("replaces no backup with data, no other file system's copy, and none of a later state", async () => {
    const image = filledImage("-t ext4");
    const [backup, other, later] = ["backup", "other", "later"].map((name) => scratchFile(name));
    const origin = scratchFile("origin.img", fs.readFileSync(image));
    debugfs(origin, "jo\njw -b 9000 /dev/zero\njc\njr");
    run("e2image", ["-Qa", image, backup]);
    await check(fixtureFile("clean"), { saveCopy: other });
    await check(origin, { saveCopy: later });
    for (const [saveCopy, words] of [
      [backup, "files' data"],
      [other, "another file system"],
      [later, "later state"],
      [scratchFile("notes", "text"), "no such copy"],
    ]) {
      const before = fs.readFileSync(saveCopy);
      expect(await check(image, { saveCopy })).toMatchObject({ exitCode: 8, failure: expect.stringContaining(words) });
      expect(fs.readFileSync(saveCopy).equals(before)).toBe(true);
    }
  });

  it("of a disk too large for a cluster a block can still be opened", () => {
    const [path, size] = [scratchFile("large.qcow2"), 2 ** 45];
    const file = fs.openSync(path, "w");
    const write = (bytes, position) => fs.writeSync(file, bytes, 0, bytes.length, position);
    const writer = new Qcow2Writer({ write }, size, 4096);
    writer.add(Buffer.alloc(writer.clusterSize, 7), size - writer.clusterSize);
    writer.finish();
    fs.closeSync(file);
    expect(run("qemu-img", ["check", path]).status).toBe(0);
    expect(run("qemu-io", ["-r", "-c", `read -P 7 ${size - 512} 512`, path]).status).toBe(0);
  });
});

describe("the older copy", () => {
  it("stays after damage, a repair, a journal that is not replayed, and a cancel", async () => {
    const saveCopy = scratchFile("copy.qcow2", "");
    expect(await check(fixtureFile("damaged"), { saveCopy })).toMatchObject({ exitCode: 4 });
    expect(await check(fixtureFile("damaged"), { saveCopy, mode: "yes", undoFile: false })).toMatchObject({
      exitCode: 1,
    });
    expect((await check(fixtureFile("needs-replay"), { saveCopy })).exitCode).not.toBe(0);
    expect(await check(fixtureFile("clean"), { saveCopy, signal: AbortSignal.abort() })).toMatchObject({
      exitCode: 32,
    });
    expect(fs.readFileSync(saveCopy, "utf8")).toBe("");
    for (const live of [false, true])
      expect(await check(fixtureFile("clean"), { saveCopy, live })).toMatchObject({ exitCode: 0 });
    expect(fs.readdirSync(dirname(saveCopy))).toEqual(["copy.qcow2"]);
  });

  it.skipIf(process.platform !== "linux")("stays if the new one cannot be written whole", () => {
    const copy = scratchFile("copy.qcow2", "");
    const words = [process.execPath, commandPath("e2mend"), "-n", "--save-copy", copy, fixtureFile("clean")];
    const limited = run("sh", ["-c", `trap '' XFSZ; ulimit -f 8; exec "$@"`, "sh", ...words]);
    expect(limited).toMatchObject({ status: 8, stderr: expect.stringContaining("cannot save a copy as") });
    expect([fs.readdirSync(dirname(copy)), fs.readFileSync(copy, "utf8")]).toEqual([["copy.qcow2"], ""]);
  });

  it("is never an image, a folder, or in a folder that is missing", async () => {
    const [image, other] = [fixtureFile("clean"), fixtureFile("clean")];
    for (const saveCopy of [image, other, scratchFolder(), join(scratchFile("missing"), "copy")])
      expect(await check(image, { saveCopy })).toMatchObject({
        exitCode: 8,
        failure: expect.stringMatching(/^no copy/),
      });
    for (const path of [image, other]) expect(fs.readFileSync(path).equals(fixtureBytes("clean"))).toBe(true);
  });
});

describe("a live check", () => {
  it("applies the journal, and finds what an offline check does", async () => {
    expect(await check(fixtureFile("needs-replay"), { live: true, strict: true })).toMatchObject({
      exitCode: 0,
      caveats: [],
    });
    const image = fixtureFile("bad-checksums");
    const { findings } = await check(image, { force: true, salvage: false });
    expect(await check(image, { live: true })).toMatchObject({ exitCode: 4, findings });
  });

  it("takes no mode that writes, and no folder that is not a mount point", async () => {
    await expect(check(fixtureFile("clean"), { live: true, mode: "yes" })).rejects.toThrow(TypeError);
    expect(e2mend(["--live", "-y", fixtureFile("clean")]).status).toBe(16);
    expect((await check(scratchFolder(), { live: true })).failure).toMatch(/not a mount point/);
  });
});

describe.skipIf(!hasLoopDevices || !hasE2fsprogs)("while it is mounted", () => {
  const mounted = (image, use) =>
    withLoop(image, async (device) => {
      const point = scratchFolder();
      expect(run("mount", ["-t", "ext4", device, point]).status).toBe(0);
      try {
        await use(point, device);
      } finally {
        run("umount", [point]);
      }
    });

  it("an open deleted file is no damage, and the other ways to check point to --live", () =>
    mounted(filledImage("-t ext4"), async (point, device) => {
      const file = fs.openSync(join(point, "sparse"), "r+");
      try {
        fs.unlinkSync(join(point, "sparse"));
        fs.fsyncSync(file);
        run("sync", ["--file-system", point]);
        expect(await check(point, { live: true, strict: true })).toMatchObject({ exitCode: 0, findings: [] });
        const dry = await check(device, { mode: "yes", force: true, dryRun: true });
        expect(dry).toMatchObject({
          changedFiles: [],
          lostFiles: null,
          findings: expect.arrayContaining([expect.anything()]),
        });
        expect((await check(device)).notices[0].message).toContain("--live");
        expect((await check(device, { saveCopy: scratchFile("copy") })).failure).toContain("only --live");
        expect((await check(point, { live: true, saveCopy: join(point, "copy") })).failure).toContain("would lie on");
      } finally {
        fs.closeSync(file);
      }
    }));

  it("there is no verdict without a journal", () =>
    mounted(mke2fs("-t ext4 -O ^has_journal"), async (point) =>
      expect(await check(point, { live: true })).toMatchObject({
        exitCode: 8,
        failure: expect.stringContaining("no journal"),
      }),
    ));
});
