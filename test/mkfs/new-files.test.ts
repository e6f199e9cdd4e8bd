import { expect, test } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { deviceNumberOf } from "../../src/format/inode/device-number.js";
import { Mode } from "../../src/format/inode/inode-flags.js";
import { Superblock } from "../../src/format/superblock/superblock.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { newContentsOf } from "../../src/fs/write/new-contents.js";
import { makeDirectory, makeFile, makeSpecialFile, makeSymlink } from "../../src/fs/write/new-files.js";
import { makeFileSystem } from "../../src/library/make.js";
import { checkImage } from "../support/check.js";
import { NOW } from "../support/commands.js";

const at = (parent, name) => ({ parent, name: Buffer.from(name) });

test.each([
  ["ext2", []],
  ["ext4", []],
  ["ext4", ["inline_data", "bigalloc"]],
])("files are added to %s %s, and one that does not fit leaves no trace", async (type, features) => {
  const bytes = new Uint8Array(1 << 20);
  await makeFileSystem(bytes, { type, features, time: NOW });
  const fs = new FileSystem(new MemoryDevice(bytes), new Superblock(bytes.slice(1024, 2048)), { now: NOW });
  const { number } = makeDirectory(fs, at(2, "folder"), 0o755);
  for (const size of [0, 70, 30_000]) {
    const contents = Buffer.alloc(size, "text");
    const made = makeFile(fs, at(number, `file-${size}`), 0o644, newContentsOf(contents));
    expect(contents.equals(readFile(fs, fs.readInode(made.number), Infinity))).toBe(true);
    makeSymlink(fs, at(number, `link-${size}`), Buffer.alloc(1 + (size % 997), "t"));
  }
  makeDirectory(fs, at(number, "inner"), 0o700);
  const device = makeSpecialFile(fs, at(number, "disk"), Mode.blockDevice, { major: 259, minor: 70_000 });
  expect(deviceNumberOf(fs.readInode(device.number))).toEqual({ major: 259, minor: 70_000 });
  expect(() => makeFile(fs, at(2, "big"), 0, newContentsOf(Buffer.alloc(2 << 20, 1)))).toThrow(/no block is free/);
  for (const name of ["disk", "..", "a/b", ""])
    expect(() => makeDirectory(fs, at(number, name), 0)).toThrow(/name|exists/);
  fs.flush();
  expect((await checkImage(bytes, "no")).names).toEqual([]);
});
