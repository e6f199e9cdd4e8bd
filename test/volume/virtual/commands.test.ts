/** The commands and the library on virtual disks. */
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { check, undo } from "../../../src/index.js";
import { e2mend, isInstalled, run, runOurs } from "../../support/commands.js";
import { fixtureBytes, scratchFile } from "../../support/files.js";
import { containerOf, CONTAINERS, expectSound, guestOf, hasQemu, qemu } from "./support.js";

const MEBIBYTE = 1 << 20;
const damaged = fixtureBytes("damaged");

describe.skipIf(!hasQemu).each(["deflate", "dynamic VHDX"])("in %s", (name) => {
  test.skipIf(!isInstalled("sfdisk"))("a partition is listed, repaired, and taken back by the printed command", () => {
    const raw = scratchFile("disk.raw", Buffer.concat([Buffer.alloc(MEBIBYTE), damaged, Buffer.alloc(MEBIBYTE)]));
    run("sfdisk", ["-q", raw], { input: `label: gpt\nstart=2048,size=${damaged.length / 512}\n` });
    const path = containerOf(readFileSync(raw), CONTAINERS[name]);
    const operand = `${path}?format=${path.split(".").at(-1)}`;
    expect(e2mend(["-fn", operand]).output).toContain(`--partition 1 '${operand}'`);
    const { status, stdout } = e2mend(["-fy", "--partition", "1", "-z", `${path}.undo`, operand]);
    expect([status, e2mend(["-fn", `${path}?offset=${MEBIBYTE}`]).status]).toEqual([1, 0]);
    expect(stdout).toContain(`e2mend-undo ${path}.undo '${operand}'`);
    expect(runOurs("e2mend-undo", [`${path}.undo`, operand]).status).toBe(0);
    expectSound(path);
    expect(guestOf(path).equals(readFileSync(raw))).toBe(true);
  });

  test("mkfs formats the guest's disk, debug edits it and map shows it", () => {
    const path = containerOf(Buffer.alloc(8 * MEBIBYTE), CONTAINERS[name]);
    expect(runOurs("e2mend-mkfs", ["-t", "ext4", path]).status).toBe(0);
    expect(runOurs("e2mend-mkfs", ["-t", "ext4", path], { input: "" }).output).toContain("holds an ext2");
    expect(runOurs("e2mend-debug", ["-w", "-R", "mkdir inside", path]).status).toBe(0);
    expect(runOurs("e2mend-map", [path, "/inside"]).status).toBe(0);
    expectSound(path);
    const raw = scratchFile("disk.raw", guestOf(path));
    expect([e2mend(["-fn", raw]).status, runOurs("e2mend-debug", ["-R", "ls", raw]).stdout]).toEqual([
      0,
      expect.stringContaining("inside"),
    ]);
  });

  test("bytes and a packed copy can be checked, but not repaired", async () => {
    const bytes = readFileSync(containerOf(damaged, CONTAINERS[name]));
    for (const image of [bytes, scratchFile("disk.gz", gzipSync(bytes))]) {
      expect((await check(image, { force: true })).exitCode).toBe(4);
      expect((await check(image, { force: true, mode: "yes", dryRun: true })).exitCode).toBe(1);
      expect((await check(image, { force: true, mode: "yes" })).exitCode).toBe(8);
    }
  });
});

test.skipIf(!hasQemu)("the library is told the format, and where backing files may lie", async () => {
  const [base, path, undoFile] = [scratchFile("base.raw", damaged), scratchFile("disk.img"), scratchFile("undo")];
  qemu(`create -f qcow2 -b ${base} -F raw ${path}`);
  const choice = { format: "qcow2", backingFolder: dirname(base) };
  expect((await check(path, { format: "qcow2" })).failure).toContain("backingFolder");
  expect((await check(path, { ...choice, mode: "yes", force: true, undoFile })).exitCode).toBe(1);
  await undo(undoFile, path, choice);
  qemu(`compare ${path} ${base}`);
});
