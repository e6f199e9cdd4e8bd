import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { deviceNumberOf } from "../../src/format/inode/device-number.js";
import { Superblock } from "../../src/format/superblock/superblock.js";
import { Directory } from "../../src/fs/read/directory.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { formatDeviceNumber } from "../../src/system/kernel-files.js";
import { checkImage } from "../support/check.js";
import { run } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { complaints, isRoot, make, sampleFolder, UUID } from "./support.js";

const KINDS = [
  "-r 0",
  "-t ext3",
  "-t ext4",
  "-t ext4 -b 4096 -O inline_data,quota,project,orphan_file,fast_commit",
  "-t ext4 -O bigalloc -C 4096",
  "-t ext4 -O meta_bg,^resize_inode,^flex_bg,sparse_super2 -g 512",
];
const source = sampleFolder();
const digest = (bytes) => `${bytes.length}:${createHash("sha1").update(bytes).digest("hex")}`;

function listFolder(path, withTimes, name = "") {
  const at = Buffer.concat([Buffer.from(path), Buffer.from(name, "latin1")]);
  const status = fs.lstatSync(at, { bigint: true });
  let detail = formatDeviceNumber(status.rdev);
  if (status.isFile()) detail = digest(fs.readFileSync(at));
  if (status.isSymbolicLink()) detail = digest(fs.readlinkSync(at, "buffer"));
  const links = status.isDirectory() ? "" : status.nlink;
  const line = [name, status.mode, status.uid, status.gid, links, withTimes ? status.mtimeNs : "", detail].join(" ");
  const names = status.isDirectory() ? fs.readdirSync(at, "latin1") : [];
  return [...(name ? [line] : []), ...names.flatMap((child) => listFolder(path, withTimes, `${name}/${child}`))].sort();
}

function open(image) {
  const bytes = fs.readFileSync(image);
  return new FileSystem(new MemoryDevice(bytes), new Superblock(bytes.subarray(1024, 2048)), { now: 0 });
}

function listImage(system, withTimes, number = 2, name = "") {
  const inode = system.readInode(number);
  const { major, minor } = inode.isDirectory ? { major: 0, minor: 0 } : deviceNumberOf(inode);
  const detail = inode.isRegular || inode.isSymlink ? digest(readFile(system, inode, Infinity)) : `${major}:${minor}`;
  const time = BigInt(inode.time("modifyTime")) * 1_000_000_000n + BigInt(inode.get("modifyTimeExtra") >>> 2);
  const links = inode.isDirectory ? "" : inode.linkCount;
  const line = [name, inode.mode, inode.user, inode.group, links, withTimes ? time : "", detail].join(" ");
  const children = (inode.isDirectory ? new Directory(system, inode).entries() : []).flatMap((entry) =>
    listImage(system, withTimes, entry.inode, `${name}/${Buffer.from(entry.name).toString("latin1")}`),
  );
  return [...(name ? [line] : []), ...children].sort();
}

const inRoot = (system, name) => system.readInode(Directory.open(system, 2).lookup(Buffer.from(name)));

function canMount() {
  if (!isRoot || !hasE2fsprogs || run("losetup", ["-f"]).status !== 0) return false;
  return /ext4/.test(fs.readFileSync("/proc/filesystems", "utf8"));
}

describe.each(KINDS)("%s", (kind) => {
  const withTimes = kind !== "-r 0";
  const makeImage = () => make(`${kind} -N 600 16M`, { source }).image;

  test("holds what the folder does", async () => {
    const image = makeImage();
    const system = open(image);
    expect(listImage(system, withTimes)).toEqual(listFolder(source, withTimes));
    expect(system.sectorsOf(inRoot(system, "sparse")) * 512).toBeLessThan(64 * 1024);
    expect((await checkImage(image, "no")).names).toEqual([]);
  });

  test.skipIf(!hasE2fsprogs)("passes e2fsck", () => expect(complaints(makeImage())).toEqual([]));

  // A kernel may be built without quotas.
  test.skipIf(!canMount())("is read and written by Linux", () => {
    const { image } = make(`${kind.replace("quota,project,", "")} -N 600 16M`, { source });
    const point = scratchFolder();
    expect(complaints(image)).toEqual([]);
    expect(run("mount", ["-t", "ext4", "-o", "loop", image, point]).output).toBe("");
    try {
      expect(listFolder(point, withTimes)).toEqual(listFolder(source, withTimes));
      fs.writeFileSync(join(point, "many/new"), Buffer.alloc(3 << 20, "new"));
      fs.appendFileSync(join(point, "size-61"), Buffer.alloc(9000, "more"));
      fs.rmSync(join(point, "a"), { recursive: true });
      expect(() => make("-F 16M", {}, image)).toThrow(/is mounted on/);
    } finally {
      run("umount", [point]);
    }
    expect(complaints(image)).toEqual([]);
  });
});

test("keeps access times, and stops a time that an inode cannot hold at the last that it can", () => {
  const folder = scratchFolder();
  fs.writeFileSync(join(folder, "file"), "text");
  fs.utimesSync(join(folder, "file"), 1_000_000, 2 ** 32);
  const inode = inRoot(open(make("-I 128 1M", { source: folder }).image), "file");
  expect([inode.time("accessTime"), inode.time("modifyTime")]).toEqual([1_000_000, 2 ** 31 - 1]);
});

test.each([[[]], [[0]], [[40e6 - 6]], [[5, 2 ** 20 - 3, 19e6, 21e6, 33e6]]])(
  "keeps a large file with data at %j",
  (places) => {
    const path = scratchFile("sparse", "");
    const file = fs.openSync(path, "w");
    fs.ftruncateSync(file, 40e6);
    for (const place of places) fs.writeSync(file, "island", place);
    fs.closeSync(file);
    const system = open(make("-t ext4 1M", { source: dirname(path) }).image);
    expect(digest(readFile(system, inRoot(system, "sparse"), Infinity))).toBe(digest(fs.readFileSync(path)));
  },
);

test("gives the same bytes for a copy of the folder, and over an older image", () => {
  const line = `-t ext4 -O mmp,quota,orphan_file -U ${UUID} -E hash_seed=${UUID} -F 16M`;
  const copy = join(scratchFolder(), "copy");
  expect(run("cp", ["-a", source, copy]).output).toBe("");
  const time = 1_500_000_000;
  const first = make(line, { source, time }).image;
  const second = make(line, { source: copy, time }, scratchFile("old.img", Buffer.alloc(16 << 20, 0xa5))).image;
  expect(digest(fs.readFileSync(second))).toBe(digest(fs.readFileSync(first)));
  const times = ["size-60", "size-150"].map((name) => inRoot(open(first), name).time("modifyTime"));
  expect(times).toEqual([1_234_567_890, time]);
});

test.each([
  ["-N 600 1M", /cannot copy .*size-1300000: no block is free/],
  ["-N 32 16M", /cannot copy .*many\/.*: all 32 inodes are in use/],
])("%s is too small, and leaves no image", (line, message) => {
  const image = scratchFile("fs.img");
  expect(() => make(line, { source }, image)).toThrow(message);
  expect(fs.existsSync(image)).toBe(false);
});

test("leaves the image out of its own contents", () => {
  const folder = scratchFolder();
  const { image, warnings } = make("1M", { source: folder }, join(folder, "fs.img"));
  expect(warnings).toEqual([`${image} is the image itself, and is left out`]);
  expect(Directory.open(open(image), 2).entries()).toHaveLength(1);
});
