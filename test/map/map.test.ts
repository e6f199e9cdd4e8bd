import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { FileDevice } from "../../src/device/file-device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { sectionsOf } from "../../src/tools/map/display.js";
import { openToView } from "../../src/tools/map/open.js";
import { surveyDevice } from "../../src/tools/map/overview.js";
import { survey } from "../../src/tools/map/survey.js";
import { fitLayout } from "../../src/tools/map/terminal-grid.js";
import { run, runOurs } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

function mapOf(image, { path = "/", listed = 20, ...rest } = {}) {
  const screen = { columns: 80, rows: 1 << 18, addresses: false, ...rest };
  const device = typeof image === "string" ? FileDevice.open(image, { writable: false }) : new MemoryDevice(image);
  try {
    const opened = openToView(device);
    const found = survey(opened, fitLayout(opened.fs.geometry, screen), { path, listed });
    const sections = [...sectionsOf(found, screen)].map((lines) => [...lines]);
    const lines = sections[1].slice(sections[1].indexOf("") + 2);
    const rows = lines.map((line) => {
      const words = line.trim().split(/ +/);
      return { label: words[0], cells: words.slice(1, -2).join(""), free: words.slice(-2).map(Number) };
    });
    const dataOf = (row) => rows[row].cells.slice(found.layout.inodes.cellsPerRow);
    return { text: sections.flat().join("\n"), grid: sections[1], rows, dataOf, found };
  } finally {
    device.close?.();
  }
}

const contents = (blocks) => scratchFile("contents", Buffer.alloc(1024 * blocks, "x"));

describe.skipIf(!hasE2fsprogs)("beside dumpe2fs", () => {
  it.each([
    ["-t ext2 -b 1024", "20M"],
    ["-t ext3 -b 2048 -g 4096", "33M"],
    ["-t ext4 -b 1024 -g 1024", "30M"],
    ["-t ext4 -b 4096 -O ^flex_bg", "700M"],
    ["-t ext4 -b 1024 -g 512 -O meta_bg,^resize_inode,quota,orphan_file", "21M"],
    ["-t ext4 -b 1024 -O bigalloc,inline_data -C 4096", "100M"],
    ["-t ext4 -b 4096 -O sparse_super2,^metadata_csum,uninit_bg", "600M"],
  ])("counts what is used and free: %s", (options, size) => {
    const image = mke2fs(options, size);
    const script = `mkdir d\nwrite ${contents(3)} a\nwrite ${contents(1500)} d/b\nwrite ${contents(9)} c\nrm a\nln c d/c`;
    debugfs(image, script);
    const dump = run("dumpe2fs", [image]).stdout;
    const field = (name) => Number(new RegExp(`^${name}: +(\\d+)`, "m").exec(dump)[1]);
    const ratio = options.includes("bigalloc") ? 4 : 1;
    const groups = [...dump.matchAll(/(\d+) free (?:blocks|clusters), (\d+) free inodes/g)];
    const { text, rows } = mapOf(image, { columns: 200 });
    expect(rows.map(({ free }) => free)).toEqual(groups.map(([, blocks, inodes]) => [Number(inodes), blocks * ratio]));
    expect(text).toContain(`used blocks:      ${field("Block count") - field("Free blocks")}\n`);
    expect(text).toContain(`free blocks:      ${field("Free blocks")} (of ${field("Block count")})`);
    expect(text).toContain(`used inodes:      ${field("Inode count") - field("Free inodes")}\n`);
    expect(text).toContain(`free inodes:      ${field("Free inodes")} (of ${field("Inode count")})`);
    // Everything in use has an owner.
    expect(rows.map(({ cells }) => cells).join("")).not.toMatch(/[+?]/);
    expect(text).not.toContain("note:");
  });
});

describe.skipIf(!hasE2fsprogs)("files", () => {
  /** /d/big fills the hole that /a left, and goes on after /b. */
  function fragmented(type) {
    const image = mke2fs(`-t ${type} -b 1024 -g 512 -N 32 -O ^has_journal,^resize_inode,^flex_bg`, "400K");
    const script = `mkdir d\nwrite ${contents(5)} a\nwrite ${contents(3)} b\nrm a\nwrite ${contents(30)} d/big`;
    debugfs(image, `${script}\nln b d/again`);
    const blocksOf = (path) => debugfs(image, `blocks ${path}`, []).stdout.split("\n")[1].trim().split(" ").map(Number);
    const inodeBlockOf = (path) => Number(/located at block (\d+)/.exec(debugfs(image, `imap ${path}`, []).stdout)[1]);
    return { image, blocksOf, inodeBlockOf };
  }

  it.each(["ext2", "ext4"])("lie where debugfs finds them, with their spans and pieces: %s", (type) => {
    const { image, blocksOf, inodeBlockOf } = fragmented(type);
    const { text, dataOf, found } = mapOf(image, { columns: 700 });
    const { symbol } = found.listed.find(({ name }) => name === "big");
    const marked = [...dataOf(0)].flatMap((cell, index) => (cell === symbol ? [index + 1] : []));
    expect(marked).toEqual(blocksOf("d/big").sort((first, second) => first - second));
    const spanOf = (...paths) => {
      const blocks = paths.flatMap((path) => [inodeBlockOf(path), ...blocksOf(path)]);
      return Math.max(...blocks) - Math.min(...blocks);
    };
    expect(text).toMatch(new RegExp(`file: /d/big +filespan: +${spanOf("d/big")}\n`));
    expect(text).toMatch(new RegExp(`dir:  /d +dirspan: +${spanOf("d", "d/big", "b")}\n`));
    expect(text).toMatch(new RegExp(`dir:  / +dirspan: +${spanOf("/", "b")}\n`));
    expect(text).toMatch(
      /5 with data, \d+ block\(s\) in 6 piece\(s\)\n +fragmented: 1 \(20.0%\)\n +2 pieces +\/d\/big$/,
    );
  });

  it("can be narrowed to a path, or to the largest", () => {
    const { image, blocksOf } = fragmented("ext4");
    const one = mapOf(image, { columns: 700, path: "d/../d//big" });
    expect(one.found.listed.map(({ name }) => name)).toEqual(["big"]);
    expect(one.dataOf(0).slice(blocksOf("d/big")[0] - 1)).toMatch(/^a{5}\+{3}a{25}-+$/);
    const few = mapOf(image, { columns: 700, listed: 2 });
    expect(few.dataOf(0).slice(blocksOf("d/big")[0] - 1)).toMatch(/^a{5}\*{3}a{25}-+$/);
    expect(few.text).toContain("the 3 smaller file(s) that have no symbol");
    expect(() => mapOf(image, { path: "/d/none" })).toThrow("there is no /d/none in it");
    expect(() => mapOf(image, { path: "/b/c" })).toThrow("/b is not a directory");
  });

  it("have names that cannot reach the terminal, and may be their own ancestors", () => {
    const image = mke2fs("-t ext4");
    debugfs(image, `mkdir "a\x1b[2Jb"\nmkdir d\nln / d/up\nln d d/self`);
    const { text, found } = mapOf(image);
    expect(text).toContain("/a\\x1b[2Jb");
    expect(text).not.toContain("\x1b");
    expect(found.census.totals.files).toBe(4);
  });

  it("are not followed for ever when they claim far more than is in use", () => {
    const image = mke2fs("-t ext2 -b 1024 -N 600", "4M");
    const pointers = (target) => Buffer.from(Uint32Array.from({ length: 256 }, (_, index) => target(index)).buffer);
    const line = (index) => `write /dev/null f${index}\nsif f${index} block[DIND] 3000`;
    debugfs(image, Array.from({ length: 100 }, (_, index) => line(index)).join("\n"));
    const bytes = readFileSync(image);
    pointers((index) => 3001 + index).copy(bytes, 3000 * 1024);
    for (let block = 3001; block <= 3256; block++) pointers(() => 2000).copy(bytes, block * 1024);
    const { text, found } = mapOf(bytes);
    expect(text).toContain("note: The files claim far more than is in use");
    expect(found.census.totals.files).toBeLessThan(50);
  });
});

describe("the grid", () => {
  it.each([50, 80, 133, 400])("fits %i columns, and uses most of them", (columns) => {
    const widest = Math.max(...mapOf(fixtureBytes("clean"), { columns }).grid.map((line) => line.length));
    expect(widest).toBeLessThanOrEqual(columns);
    expect(widest).toBeGreaterThan(columns / 2);
  });

  it("puts groups together only when asked, and keeps their counts", () => {
    const [each, joined] = [mapOf(fixtureBytes("clean")).rows, mapOf(fixtureBytes("clean"), { rows: 2 }).rows];
    expect(each.map(({ label }) => label)).toEqual(["0", "1", "2"]);
    expect(joined.map(({ label, free }) => [label, ...free])).toEqual([
      ["0-1", each[0].free[0] + each[1].free[0], each[0].free[1] + each[1].free[1]],
      ["2", ...each[2].free],
    ]);
  });
});

describe("a damaged image", () => {
  it("shows a file that has no path", () => {
    expect(mapOf(fixtureBytes("unattached"), { columns: 4000 }).dataOf(0)).toContain("+");
  });

  it("is read through a backup superblock", () => {
    const { text, rows } = mapOf(fixtureBytes("clean").fill(0xff, 1024 + 0x3fc, 2048));
    expect(text).toContain("note: The superblock is damaged, so this follows the backup in block 2049.");
    expect(rows[0].cells).toBe(mapOf(fixtureBytes("clean")).rows[0].cells);
  });

  it("that is cut short has unknown cells, not free ones", () => {
    const { text, rows } = mapOf(fixtureBytes("clean").subarray(0, 3072));
    expect(rows[0]).toMatchObject({ cells: expect.stringMatching(/^[#?]+$/), free: [0, 0] });
    expect(text).toContain("note: The device has only 3072 of the file system's 6291456 bytes.");
  });

  it("gives a map or a plain refusal, whatever bytes are changed", () => {
    const bytes = fixtureBytes("clean");
    const metadata = [...bytes.subarray(0, 300_000).keys()].filter((position) => bytes[position] !== 0);
    const change = fc.tuple(fc.nat(metadata.length - 1), fc.nat(3), fc.nat(255));
    const check = (changes) => {
      const copy = Buffer.from(bytes);
      for (const [index, shift, value] of changes) copy[metadata[index] + shift] = value;
      surveyDevice(new MemoryDevice(copy));
      try {
        expect(mapOf(copy).text).not.toMatch(/NaN|undefined|Infinity/);
      } catch (error) {
        if (!(error instanceof OperationalError)) throw error;
      }
    };
    fc.assert(fc.property(fc.array(change, { minLength: 20, maxLength: 200 }), check), { numRuns: 40, seed: 1 });
  });
});

describe("e2mend-map", () => {
  it("prints the map of a path, and changes nothing", () => {
    const image = fixtureFile("clean");
    const { status, stdout } = runOurs("e2mend-map", ["-B", "--width", "120", image, "/docs"]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/^ {4}1 [-# ]+ +\d+ +\d+ {2}\[2049-4096\]$/m);
    expect(stdout).toMatch(/^\w +\d+ {2}\/docs\/report.txt +regular$/m);
    expect(stdout).not.toContain("lost+found");
    expect(readFileSync(image).equals(fixtureBytes("clean"))).toBe(true);
  });

  it("maps a partition of a packed disk, and lists the partitions if none is chosen", () => {
    const [volume, start] = [fixtureBytes("clean"), Buffer.alloc(1 << 20)];
    // An MBR whose first entry has the type, the first sector and the length.
    start.writeUInt8(0x83, 450);
    start.writeUInt32LE(start.length / 512, 454);
    start.writeUInt32LE(volume.length / 512, 458);
    start.writeUInt16LE(0xaa55, 510);
    const disk = scratchFile("disk.img.gz", gzipSync(Buffer.concat([start, volume])));
    expect(runOurs("e2mend-map", [disk]).stderr).toContain(`e2mend-map --partition 1 ${disk}`);
    expect(runOurs("e2mend-map", ["--partition=1", "--width=80", disk]).stdout).toContain(
      mapOf(volume).grid.join("\n"),
    );
  });

  it("says what is wrong with its arguments", () => {
    const image = scratchFile("zeros.img", Buffer.alloc(1 << 16));
    expect(runOurs("e2mend-map", [image])).toMatchObject({ status: 1, stderr: expect.stringContaining("zeros.img") });
    expect(runOurs("e2mend-map", ["--rows", "0", image])).toMatchObject({ status: 2, stdout: "" });
  });
});
