/** After a repair from under another format, the command that the run gives leaves blkid with ext4 alone. */
import { describe, expect, it } from "vitest";
import { hasLoopDevices } from "../cli/support/processes.js";
import { put, take } from "../support/bytes.js";
import { e2mend, isInstalled, paste, run } from "../support/commands.js";
import { e2fsck } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { MIB } from "../volume/disks.js";
import { emptyDisk, format, formatFat, hasTools, must, partition } from "../volume/search/disks.js";

const FROM_BACKUP = ["-y", "-b", "24577", "-B", "1024"];
const ERASE = "To erase that";

function signaturesOf(image) {
  return run("wipefs", ["--noheadings", "--output", "TYPE", image]).stdout.match(/\S+/g);
}

function expectOnlyExt4(image) {
  expect([signaturesOf(image), e2fsck(["-fn", image]).status]).toEqual([["ext4"], 0]);
  expect(run("blkid", ["-p", "-o", "value", "-s", "TYPE", image]).stdout).toBe("ext4\n");
}

function partitionUnderFat() {
  return formatFat(format(partition(emptyDisk(41), ","), MIB, 40, "root"), MIB, 20);
}

describe.skipIf(!hasTools || !isInstalled("wipefs"))("signatures that a repair leaves", () => {
  const OVERWRITERS = [
    ["mkfs.vfat", ["-F", "16"]],
    ["mkfs.vfat", ["-F", "32"]],
    ["mkfs.exfat", []],
    ["mkntfs", ["-FQ"]],
    ["mkswap", []],
    ["sfdisk", ["--label", "dos"]],
    ["sfdisk", ["--label", "gpt"]],
  ];
  it.for(OVERWRITERS)("of %s %j", ([program, words], { skip }) => {
    if (!isInstalled(program)) skip();
    const image = format(emptyDisk(40), 0, 40, "root");
    must(program, [...words, image], { input: ",\n" });
    const preview = e2mend([...FROM_BACKUP, "--dry-run", image]);
    const result = e2mend([...FROM_BACKUP, image]);
    const commands = [preview, result].map(({ output }) => /wipefs .*/.exec(output)?.[0]);
    expect(commands[0]).toBe(commands[1]);
    expect(commands[1] !== undefined).toBe(signaturesOf(image).length > 1);
    if (commands[1]) expect(paste(result, ERASE)).toMatchObject({ status: 0, stderr: "" });
    expectOnlyExt4(image);
  });

  it.skipIf(!hasLoopDevices)("in a partition", () => {
    const disk = partitionUnderFat();
    const table = take(disk, 0, MIB);
    expect(paste(e2mend([...FROM_BACKUP, "--partition", "1", disk]), ERASE).status).toBe(0);
    expectOnlyExt4(scratchFile("part.img", take(disk, MIB, 40 * MIB)));
    expect(take(disk, 0, MIB).equals(table)).toBe(true);
  });

  it.skipIf(!isInstalled("qemu-io"))("in a virtual disk", () => {
    const disk = partitionUnderFat();
    const virtual = scratchFile("disk.qcow2");
    must("qemu-img", ["convert", "-O", "qcow2", disk, virtual]);
    expect(paste(e2mend([...FROM_BACKUP, "--partition", "1", virtual]), ERASE).status).toBe(0);
    must("qemu-img", ["convert", "-O", "raw", virtual, disk]);
    expectOnlyExt4(scratchFile("part.img", take(disk, MIB, 40 * MIB)));
  });

  it("are not to be erased where a file holds them", () => {
    const files = { data: Buffer.alloc(MIB, 1) };
    const image = format(emptyDisk(2), 0, 2, "root", { options: "-t ext2 -b 1024 -N 16 -O ^resize_inode", files });
    expect(take(image, 0x8001, 1)[0]).toBe(1);
    put(image, 0x8001, Buffer.from("CD001"));
    must("debugfs", ["-w", "-R", "sif note links_count 3", image]);
    const { output } = e2mend(["-fy", image]);
    expect([output.includes("-t ext4"), output.includes("wipefs")]).toEqual([true, false]);
  });
});
