import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { checkImage } from "../support/check.js";
import { commandPath, run, runOurs } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";
import { complaints, isRoot, OWN_CONFIG, UUID } from "./support.js";

const mkfs = (words, { env = {}, ...options } = {}) =>
  runOurs("e2mend-mkfs", words, { env: { MKE2FS_CONFIG: OWN_CONFIG, ...env }, ...options });
const isUntouched = (image) => readFileSync(image).equals(fixtureBytes("clean"));

test("-n tells what would be made, with the config that comes with the command", () => {
  const image = scratchFile("fs.img");
  const { stdout, status } = mkfs(["-n", "-t", "ext3", "-U", UUID, image, "40960"], { env: { MKE2FS_CONFIG: image } });
  expect(stdout.split("\n")).toEqual([
    `${image}: would make 40960 blocks of 1024 bytes, with 10240 inodes`,
    `  UUID: ${UUID}`,
    "  Features: has_journal ext_attr resize_inode dir_index filetype sparse_super large_file",
    "  Groups: 5",
    "  Journal: 4096 blocks",
    "  Backup superblocks: 8193, 24577",
    "",
  ]);
  expect([status, existsSync(image)]).toEqual([0, false]);
});

test("a link named mkfs.ext4 makes ext4", () => {
  const link = scratchFile("mkfs.ext4");
  symlinkSync(commandPath("e2mend-mkfs"), link);
  const env = { MKE2FS_CONFIG: OWN_CONFIG };
  expect(run(process.execPath, [link, "-n", scratchFile("fs.img"), "8M"], { env }).stdout).toContain("extent");
});

test("an existing file system needs a yes", () => {
  const image = fixtureFile("clean");
  for (const input of ["", "yesterday\n"]) {
    expect(mkfs([image], { input })).toMatchObject({ status: 1, stderr: expect.stringContaining("-F overwrites") });
    expect(isUntouched(image)).toBe(true);
  }
  expect(mkfs([image], { input: "y\n" }).status).toBe(0);
  expect(isUntouched(image)).toBe(false);
});

test("SOURCE_DATE_EPOCH, a UUID and a hash seed fix every byte", async () => {
  const images = [scratchFile("one.img"), scratchFile("other.img")];
  const words = ["-q", "-t", "ext4", "-U", UUID, "-E", `hash_seed=${UUID},root_owner`];
  for (const image of images)
    expect(mkfs([...words, image, "4M"], { env: { SOURCE_DATE_EPOCH: "1500000000" } }).output).toBe("");
  const bytes = readFileSync(images[0]);
  expect(bytes.equals(readFileSync(images[1]))).toBe(true);
  expect(bytes.readUInt32LE(1024 + 0x108)).toBe(1_500_000_000);
  expect((await checkImage(images[0], "no")).names).toEqual([]);
});

describe("-z", () => {
  function formatWithUndo() {
    const [image, undo] = [fixtureFile("clean"), scratchFile("undo")];
    expect(mkfs(["-qF", "-t", "ext3", "-b", "2048", "-z", undo, image]).output).toBe("");
    expect(isUntouched(image)).toBe(false);
    return [undo, image];
  }

  test("is undone by e2mend-undo", async () => {
    const [undo, image] = formatWithUndo();
    expect(readFileSync(image).readUInt16LE(1024 + 0x3a), "marked clean").toBe(1);
    expect((await checkImage(image, "no")).names).toEqual([]);
    expect(runOurs("e2mend-undo", [undo, image]).status).toBe(0);
    expect(isUntouched(image)).toBe(true);
  });

  test.skipIf(!hasE2fsprogs)("is undone by e2undo", () => {
    const [undo, image] = formatWithUndo();
    expect(run("e2undo", [undo, image]).status).toBe(0);
    expect(isUntouched(image)).toBe(true);
  });

  test("brings the old file system back after a copy that did not fit", () => {
    const [image, undo, file] = [fixtureFile("clean"), scratchFile("undo"), scratchFile("big", Buffer.alloc(7e6, 1))];
    expect(mkfs(["-F", "-d", dirname(file), "-z", undo, image]).stderr).toContain("no block");
    expect(runOurs("e2mend-undo", [undo, image]).status).toBe(0);
    expect(isUntouched(image)).toBe(true);
  });
});

test.skipIf(!isRoot || !hasE2fsprogs || run("losetup", ["-f"]).status !== 0)("formats a used block device", () => {
  const attached = run("losetup", ["--find", "--show", scratchFile("disk.img", Buffer.alloc(20 << 20, "old"))]);
  expect(attached.status, attached.output).toBe(0);
  const device = attached.stdout.trim();
  try {
    expect(mkfs([device, "21M"]).stderr).toContain("has room for 20971520 bytes");
    expect(mkfs(["-q", "-t", "ext4", device]).output).toBe("");
    expect(complaints(device)).toEqual([]);
  } finally {
    run("losetup", ["-d", device]);
  }
});

test("a mistake in the arguments exits with 1", () => {
  expect(mkfs([])).toMatchObject({ status: 1, stderr: expect.stringContaining("--help") });
});
