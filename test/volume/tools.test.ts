/** The companion tools on whole disks and packed images. */
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { runOurs } from "../support/commands.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { MIB, patch } from "./disks.js";

const NOTE = "Water the plants on Friday.\n";
const CAT = ["-R", "cat docs/note.txt"];
const debug = (...words) => runOurs("e2mend-debug", words);

/** Partition 1 is empty, and 2 holds the clean fixture. */
function disk() {
  const [volume, start] = [fixtureBytes("clean"), Buffer.alloc(3 * MIB)];
  [
    [MIB, 2 * MIB],
    [3 * MIB, volume.length],
  ].forEach(([offset, size], index) => {
    start.writeUInt8(0x83, 450 + 16 * index);
    start.writeUInt32LE(offset / 512, 454 + 16 * index);
    start.writeUInt32LE(size / 512, 458 + 16 * index);
  });
  start.writeUInt16LE(0xaa55, 510);
  return Buffer.concat([start, volume]);
}

describe("e2mend-debug", () => {
  it("lists the partitions of a whole disk, with the command to type", () => {
    const path = scratchFile("disk.img", disk());
    for (const wrong of [[], ["--partition", "7"], ["--partition=7"]]) {
      const { status, stderr } = debug(...wrong, ...CAT, path);
      expect(status).toBe(1);
      expect(stderr).toContain(`To choose one: e2mend-debug --partition 2 -R 'cat docs/note.txt' ${path}\n`);
    }
    expect(debug("-R", `open ${path}`).stderr).toContain(`To choose one: open -p 2 ${path}\n`);
    expect(debug("-R", `open -p 2 ${path}`, ...CAT)).toMatchObject({ status: 0, output: NOTE });
    expect(debug(...CAT, `${path}?offset=0x300000`)).toMatchObject({ status: 0, output: NOTE });
  });

  it("changes only the partition, and the undo file takes that back", () => {
    const path = scratchFile("disk.img", disk());
    expect(debug("-w", "-z", `${path}.undo`, "--partition", "2", "-R", "mkdir new", path).status).toBe(0);
    expect(debug("--partition", "2", "-R", "ls", path).stdout).toContain("new");
    expect(
      readFileSync(path)
        .subarray(0, 3 * MIB)
        .equals(disk().subarray(0, 3 * MIB)),
    ).toBe(true);
    expect(runOurs("e2mend-undo", [`${path}.undo`, path]).status).toBe(0);
    expect(readFileSync(path).equals(disk())).toBe(true);
  });

  it("opens a backup superblock although a packed file was written over the start", () => {
    const path = scratchFile("fs.img");
    expect(runOurs("e2mend-mkfs", ["-b", "1024", path, "9M"]).status).toBe(0);
    patch(path, 0, Buffer.concat([gzipSync("other")], 2048));
    expect(debug("-s", "8193", "-b", "1024", "-R", "ls", path).stdout).toContain("lost+found");
  });

  it("opens a backup superblock although a table that is in use was written over the start", () => {
    const buried = scratchFile("fs.img");
    expect(runOurs("e2mend-mkfs", ["-b", "1024", buried, "16M"]).status).toBe(0);
    patch(buried, 0, disk().subarray(0, 512));
    patch(buried, 3 * MIB, disk().subarray(3 * MIB, 4 * MIB));
    expect(debug("-R", "ls", buried).stderr).toContain("To choose one");
    expect(debug("-s", "8193", "-b", "1024", "-R", "ls", buried).stdout).toContain("lost+found");
  });

  it("reads a packed image, but neither writes it nor dumps over it", () => {
    const packed = gzipSync(disk());
    const path = scratchFile("disk.img.gz", packed);
    const inside = (...words) => debug("--partition", "2", ...words, path);
    expect(inside(...CAT)).toMatchObject({ status: 0, output: NOTE });
    expect(inside("--max-unpacked", "1M", ...CAT).stderr).toContain("more than the limit of 1 MiB");
    expect(inside("-w", "-R", "mkdir new").stderr).toContain(`That is: gzip -dk ${path}`);
    expect(inside("-R", `dump docs/note.txt ${path}`).status).toBe(1);
    expect(readFileSync(path).equals(packed)).toBe(true);
  });
});

it.each(["e2mend-debug", "e2mend-map"])("%s names a format that it cannot read, with the command to type", (name) => {
  const path = scratchFile("disk.bz2", Buffer.concat([Buffer.from("BZh")], 8192));
  expect(runOurs(name, [path])).toMatchObject({ status: 1, stderr: expect.stringContaining(`bzip2 -dk ${path}`) });
});

it("e2mend-mkfs says which partitions it would destroy, and formats an empty one", () => {
  const path = scratchFile("disk.img", disk());
  const mkfs = (...words) => runOurs("e2mend-mkfs", words, { input: "" });
  const atFirst = ["-E", `offset=${MIB}`, path];
  for (const words of [[path], atFirst, [...atFirst, "3M"]])
    expect(mkfs(...words)).toMatchObject({ status: 1, stderr: expect.stringContaining("partition 2: an ext2/3/4") });
  expect(readFileSync(path).equals(disk())).toBe(true);
  expect(mkfs(...atFirst, "2M").status).toBe(0);
  expect(debug("--partition", "2", ...CAT, path).output).toBe(NOTE);
});
