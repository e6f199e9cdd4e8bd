/** File systems that no table points to are found, told from what only looks like one, and can be checked as advised. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { hasLoopDevices, withLoop } from "../../cli/support/processes.js";
import { FILLS, put, take } from "../../support/bytes.js";
import { commandPath, e2mend, ENVIRONMENT, isInstalled, paste } from "../../support/commands.js";
import { debugfs, e2fsck } from "../../support/e2fsprogs.js";
import { scratchFile } from "../../support/files.js";
import { MIB } from "../disks.js";
import {
  BLANK,
  emptyDisk,
  erase,
  format,
  formatFat,
  hasTools,
  LONG_AGO,
  must,
  paragraphOn,
  partition,
} from "./disks.js";

const REPAIR = "To repair it";
/** No usual place. */
const ODD = 12_345 * 512;

const search = (...words) => e2mend(["--search", ...words]);
const offsetsIn = ({ output }) => Array.from(output.matchAll(/^At offset (-?\d+)/gm), ([, offset]) => Number(offset));

function expectRepairWorks(result, label, disk, offset) {
  expect(paste(paragraphOn(result, label), REPAIR).status).toBeLessThan(2);
  expect(e2fsck(["-fn", `${disk}?offset=${offset}`]).status).toBe(0);
  expect(debugfs(`${disk}?offset=${offset}`, "cat note", []).stdout).toContain(label);
}

describe.skipIf(!hasTools)("a check that finds no superblock", () => {
  it.each([
    [63 * 512, "-t ext3 -b 1024", 0],
    [MIB, "-t ext4 -b 1024", 2048],
    [4 * MIB, "-t ext4 -b 4096", 8192],
  ])("names a file system at %d, made with %s, that has lost %d bytes", (offset, options, lost) => {
    const disk = erase(format(emptyDisk(160), offset, 150, "root", { options }), offset, lost);
    const { mtimeMs } = statSync(disk);
    const result = e2mend(["-fy", disk]);
    expect([result.status, result.output.includes(BLANK), statSync(disk).mtimeMs]).toEqual([8, false, mtimeMs]);
    expect(result.output.includes(" -b ")).toBe(lost > 0);
    expectRepairWorks(result, "root", disk, offset);
  });

  it("follows from FAT to a file system, to swap space, and to a logical partition", () => {
    const disk = format(formatFat(emptyDisk(100), MIB, 13), 14 * MIB, 23, "root");
    const swap = emptyDisk(6);
    must("mkswap", [swap]);
    put(disk, 37 * MIB, readFileSync(swap));
    format(disk, 44 * MIB, 30, "home");
    expect(offsetsIn(e2mend(["-n", disk]))).toEqual([14 * MIB, 44 * MIB]);
  });

  it("does not repair an older file system over the one that has lost its table", () => {
    const disk = format(emptyDisk(64), 0, 64, "old", { time: LONG_AGO });
    erase(format(disk, MIB, 50, "new"), 0, MIB);
    const { mtimeMs } = statSync(disk);
    const result = e2mend(["-fy", disk]);
    expect([result.status, statSync(disk).mtimeMs, offsetsIn(result)]).toEqual([8, mtimeMs, [MIB, 0]]);
    expect(paragraphOn(result, "old").output).not.toContain(REPAIR);
    expectRepairWorks(result, "new", disk, MIB);
  });

  it("still uses the backup of one that was made over an older partition", () => {
    const disk = format(emptyDisk(64), 20 * MIB, 30, "old", { time: LONG_AGO });
    erase(format(disk, 0, 64, "new"), 0, 2048);
    expect(offsetsIn(search(disk))).toEqual([0, 20 * MIB]);
    expect(e2mend(["-fy", disk])).toMatchObject({ status: 1, output: expect.stringContaining("Using the backup") });
  });

  it.each([1024, 4096])("names an e2image file with blocks of %d bytes", (size) => {
    const saved = scratchFile("saved.e2i");
    must("e2image", [format(emptyDisk(32), 0, 32, "root", { options: `-t ext4 -b ${size}` }), saved]);
    const { status, output } = e2mend(["-y", saved]);
    expect([status, output.includes(BLANK), output.includes("e2mend-debug -i")]).toEqual([8, false, true]);
  });

  it("points to --search, which finds one at any sector", () => {
    const disk = format(emptyDisk(200), 150 * MIB + 512, 20, "root");
    const result = paste(e2mend(["-n", disk]), "for file systems");
    expect(result.status).toBe(0);
    expectRepairWorks(result, "root", disk, 150 * MIB + 512);
  });
});

describe.skipIf(!hasTools)("a table that leads to no file system", () => {
  it.each([
    [63, 2048],
    [2048, 63],
  ])("with a partition at sector %d for a file system at %d", (listed, real) => {
    const disk = partition(format(emptyDisk(40), real * 512, 30, "root"), `start=${listed}`);
    const all = e2mend(["-fn", "--partition", "all", disk]);
    expect([all.status, paste(all, "To look at it").stdout]).toEqual([8, expect.stringContaining("root: 12/")]);
    expectRepairWorks(e2mend(["-fn", disk]), "root", disk, real * 512);
  });

  it("gets no command that would overwrite a partition in use", () => {
    const disk = partition(format(emptyDisk(64), 4 * MIB, 50, "root"), "start=81920,size=40960,type=6");
    formatFat(disk, 40 * MIB, 20);
    for (const result of [e2mend(["-n", disk]), search(disk)]) {
      expect(paragraphOn(result, "root").output).toContain("overwrite partition 1, which holds a FAT file system");
      expect(result.output).not.toContain(REPAIR);
    }
  });

  it("with both copies of a GPT damaged", () => {
    const disk = format(partition(emptyDisk(40), "label: gpt\n,"), MIB, 30, "root");
    erase(erase(disk, 512, 512), 40 * MIB - 512, 512);
    expectRepairWorks(e2mend(["-n", disk]), "root", disk, MIB);
  });
});

describe.skipIf(!hasTools)("a backup GPT", () => {
  const gptDisk = (disk = emptyDisk(64), time = 0) =>
    format(partition(disk, "label: gpt\nstart=2048,size=8192\nsize=81920"), 5 * MIB, 40, "root", { time });
  const isUsed = (disk) => e2mend(["--list", disk]).output.includes("backup of its GPT");

  it.each(["zeros", "noise"])("serves under %s", (fill) => {
    const disk = gptDisk();
    put(disk, 0, FILLS[fill](MIB));
    expect(isUsed(disk)).toBe(true);
    for (const choice of ["2", "all"])
      expect(e2mend(["-fy", "--partition", choice, disk])).toMatchObject({
        status: 0,
        output: expect.stringContaining("backup of its GPT"),
      });
  });

  it("wins over the backups of an older file system", () => {
    expect(isUsed(erase(gptDisk(format(emptyDisk(64), 0, 64, "old", { time: LONG_AGO })), 0, MIB))).toBe(true);
  });

  it.each([0, 2048, MIB])("loses to a newer file system that has lost %d bytes", (lost) => {
    const disk = erase(format(gptDisk(undefined, LONG_AGO), 0, 63, "whole"), 0, lost);
    expect([take(disk, 64 * MIB - 512, 8).toString(), isUsed(disk)]).toEqual(["EFI PART", false]);
  });

  it.each(["label: dos\n", "label: dos\n,10M"])("loses to a newer MBR: %j", (script) => {
    const disk = erase(gptDisk(), 0, MIB);
    put(disk, 0, take(partition(emptyDisk(64), script), 0, 512));
    expect(isUsed(disk)).toBe(false);
  });
});

describe.skipIf(!hasTools)("--search", () => {
  it("exits with 8 for a blank disk, and reports progress", () => {
    const { status, stdout } = search("-C", "1", emptyDisk(8));
    expect([status, stdout]).toEqual([8, expect.stringMatching(/^1 8388608 8388608 /m)]);
  });

  it("gives the label, UUID, last mount and partition", () => {
    const disk = format(partition(emptyDisk(40), ","), MIB, 30, "root");
    const uuid = "01234567-89ab-cdef-0123-456789abcdef";
    must("tune2fs", ["-U", uuid, "-M", "/srv\x1b", `${disk}?offset=${MIB}`]);
    debugfs(`${disk}?offset=${MIB}`, "ssv mtime 20200102030405");
    const result = search(disk);
    for (const text of [uuid, "30 MiB", "on /srv\\x1b at 2020-01-02 03:04:05", "-fy --partition 1"])
      expect(result.output).toContain(text);
    expect(offsetsIn(search("--partition", "1", disk))).toEqual([0]);
  });

  it("finds the start from backups that all record group 0", () => {
    const disk = erase(format(emptyDisk(80), ODD, 64, "root", { options: "-t ext2 -b 1024" }), ODD, 2048);
    for (const group of [1, 3, 5, 7]) erase(disk, ODD + group * 8 * MIB + 1024 + 90, 2);
    const result = search(disk);
    expect(offsetsIn(result)).toEqual([ODD]);
    expectRepairWorks(result, "root", disk, ODD);
  });

  it.each([0, 2048])("takes no copy in a journal for a file system, with %d bytes lost", (lost) => {
    const disk = format(emptyDisk(80), ODD, 64, "root");
    const copy = scratchFile("copy", take(disk, ODD + 1024, 2048));
    debugfs(`${disk}?offset=${ODD}`, `jo\n${`jw -b 1,2 ${copy}\n`.repeat(50)}jc`);
    const result = search(erase(disk, ODD, lost));
    expect([offsetsIn(result), result.output]).toEqual([[ODD], expect.stringMatching(/Not listed: \d+ stray/)]);
  });

  it.each([0, 2048])("labels an image file within a file system that has lost %d bytes", (lost) => {
    const inner = scratchFile("inner.img", Buffer.alloc(2 * MIB, 0xa5));
    const bytes = readFileSync(format(inner, 0, 2, "inner", { options: "-t ext2 -b 4096" }));
    // mke2fs would leave a hole for each block of zeros.
    for (let at = 4095; at < bytes.length; at += 4096) bytes[at] ||= 1;
    const disk = format(emptyDisk(160), ODD, 150, "outer", { options: "-t ext4 -b 4096", files: { image: bytes } });
    const result = search(erase(disk, ODD, lost));
    expect(paragraphOn(result, "inner").output).toContain("an image file stored there");
    expect(paragraphOn(result, "inner").output).not.toContain(REPAIR);
    expectRepairWorks(result, "outer", disk, ODD);
  });

  it("reads through packing", () => {
    const packed = scratchFile("disk.gz", gzipSync(readFileSync(format(emptyDisk(16), ODD, 4, "root"))));
    expect(offsetsIn(search(packed))).toEqual([ODD]);
  });

  it.skipIf(!isInstalled("qemu-img"))("reads through a virtual disk, and its command does too", () => {
    const virtual = scratchFile("disk.qcow2");
    must("qemu-img", ["convert", "-O", "qcow2", format(emptyDisk(16), ODD, 4, "root"), virtual]);
    expect(paste(search(virtual), REPAIR).status).toBe(0);
  });

  it.skipIf(!isInstalled("cryptsetup"))("names a LUKS header", () => {
    const luks = emptyDisk(4);
    must("cryptsetup", ["luksFormat", "--type=luks1", "--pbkdf-force-iterations=1000", luks], { input: "word\n" });
    const disk = format(emptyDisk(32), 16 * MIB, 8, "root");
    put(disk, ODD, readFileSync(luks));
    const result = search(disk);
    expect(paragraphOn(result, "root").output).toContain(`after the header of the LUKS volume at offset ${ODD}`);
    expect(paste(result, "what it holds").output).toContain("LUKS encrypted volume");
  });

  it.skipIf(!hasLoopDevices || !isInstalled("pvcreate"))("gives no bare offset to repair within LVM", async () => {
    const volume = emptyDisk(16);
    await withLoop(volume, (device) => must("pvcreate", ["--devices", device, device]));
    const disk = emptyDisk(40);
    put(disk, MIB, readFileSync(volume));
    format(format(disk, 2 * MIB, 8, "inside"), 17 * MIB, 8, "after");
    for (const result of [e2mend(["-n", disk]), search(disk)]) {
      expect(paragraphOn(result, "inside").output).toContain(`LVM physical volume at offset ${MIB}`);
      expect(["inside", "after"].map((label) => paragraphOn(result, label).output.includes(REPAIR))).toEqual([
        false,
        true,
      ]);
      expect(paste(result, "what it holds").output).toContain("LVM");
    }
    put(disk, MIB + 512, Buffer.alloc(512));
    for (const withoutLabel of [e2mend(["-n", disk]), search(disk)]) {
      expect(paragraphOn(withoutLabel, "inside").output).toContain(`LVM physical volume at offset ${MIB}`);
      expect(paragraphOn(withoutLabel, "inside").output).not.toContain(REPAIR);
    }
  });

  it.skipIf(process.platform === "win32")("stops at Ctrl-C with what it has found", async () => {
    const disk = format(emptyDisk(1 << 20), MIB, 4, "root");
    const child = spawn(process.execPath, [commandPath("e2mend"), "--search", "-C", "2", disk], { env: ENVIRONMENT });
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    child.stderr.on("data", (text) => Number(`${text}`.split(" ")[1]) > 8 * MIB && child.kill("SIGINT"));
    expect((await once(child, "close"))[0]).toBe(32);
    expect([offsetsIn({ output }), output]).toEqual([[MIB], expect.stringContaining("was stopped at offset")]);
  });
});
