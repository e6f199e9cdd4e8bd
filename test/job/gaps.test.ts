/** The account tells of what is lost without a question that says so, and lists nothing that was no file. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { check } from "../../src/index.js";
import { valid } from "../library/support.js";
import { FILLS, noise, put } from "../support/bytes.js";
import { e2mend } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const BLOCK = 1024;
const PLAIN = "-t ext2";
const SEALED = "-t ext4 -O ^extent,^64bit";
/** The first block of a file that its triple indirect block leads to. */
const TRIPLE = 12 + 256 + 256 ** 2;

const ask = (image, request, form = /^(\d+)$/m) => Number(form.exec(debugfs(image, request, []).stdout)[1]);
const mapBlockOf = (image, path, level) => ask(image, `stat ${path}`, new RegExp(`\\(${level}\\):(\\d+)`));
const times = (count, line) => Array.from({ length: count }, (_, index) => line(index));

function made(options, lines, size = "16M") {
  const image = mke2fs(`-b ${BLOCK} -I 256 ${options}`, size);
  debugfs(image, lines.join("\n"));
  return image;
}

/** A file with data in these runs of blocks, and holes between them. */
function withFile(options, ...runs) {
  const file = scratchFile("file", "");
  for (const [first, count] of runs) put(file, first * BLOCK, Buffer.alloc(count * BLOCK, "B"));
  return made(options, [`write ${file} big`]);
}

/** /a holds files, and /snap a second name for each. */
function withSnapshot(options, count) {
  const name = (index) => `${index}`.padEnd(count > 5 ? 200 : 0, "x");
  const linked = (index) => [
    `write /dev/null a/${name(index)}`,
    ...(index > 0 && index % 4 === 0 && count > 5 ? ["expand_dir snap"] : []),
    `ln a/${name(index)} snap/${name(index)}`,
    `sif a/${name(index)} links_count 2`,
  ];
  return made(options, ["mkdir a", "mkdir snap", ...times(count, linked).flat()]);
}

const repair = async (image, options = {}) =>
  valid(await check(readFileSync(image), { mode: "yes", force: true, ...options }));
const listed = ({ changedFiles }) => changedFiles.map(({ change, path }) => `${change} ${path}`);

describe.skipIf(!hasE2fsprogs).each([PLAIN, SEALED])("with %s", (options) => {
  test.for(["IND", "DIND", "TIND"].flatMap((level) => Object.keys(FILLS).map((fill) => [level, fill])))(
    "a file whose %s block holds %s is listed",
    async ([level, fill]) => {
      const image = withFile(options, [0, 600], [TRIPLE, 5]);
      put(image, mapBlockOf(image, "big", level) * BLOCK, FILLS[fill](BLOCK));
      for (const salvage of [true, false])
        expect(listed(await repair(image, { salvage }))).toContain(
          `${fill === "zeros" ? "truncated" : "removed"} /big`,
        );
    },
  );

  test.for([
    ["whole", [[0, 600]], false],
    ["whole, and the bitmap is wiped too", [[0, 600]], true],
    [
      "sparse",
      [
        [0, 5],
        [20, 200],
        [400, 5],
      ],
      false,
    ],
  ])("a file that loses one sector of an indirect block is listed: %s", async ([, runs, wipesBitmap]) => {
    const image = withFile(options, ...runs);
    put(image, mapBlockOf(image, "big", "IND") * BLOCK + 512, Buffer.alloc(512));
    if (wipesBitmap) put(image, ask(image, "stats", /block bitmap at (\d+)/) * BLOCK, Buffer.alloc(BLOCK));
    expect(listed(await repair(image))).toEqual(["truncated /big"]);
  });

  test("a sparse file is listed if the blocks that it loses lie far from those that it keeps", async () => {
    const image = withFile(options, [0, 20], [400, 5]);
    const sectors = ask(image, "stat big", /Blockcount: (\d+)/);
    debugfs(image, `bmap big 200 9000\nsetb 9000\nsif big blocks ${sectors + 2}`);
    put(image, mapBlockOf(image, "big", "IND") * BLOCK + 512, Buffer.alloc(512));
    expect(listed(await repair(image))).toEqual(["truncated /big"]);
  });

  test.for([
    ["whole", [[0, 600]], 5000],
    ["whole, and the count too low", [[0, 600]], 2],
    [
      "sparse",
      [
        [0, 5],
        [20, 1],
        [400, 5],
      ],
      100,
    ],
    [
      "sparse, with the count that it would have without holes",
      [
        [0, 5],
        [7, 3],
      ],
      20,
    ],
  ])("a file with only a wrong block count is not listed: %s", async ([, runs, sectors]) => {
    const image = withFile(options, ...runs);
    debugfs(image, `sif big blocks ${sectors}`);
    expect(await repair(image)).toMatchObject({ exitCode: 1, changedFiles: [] });
  });

  test.for(Object.keys(FILLS))(
    "a directory of hard links whose block holds %s is listed, with its files",
    async (fill) => {
      const image = withSnapshot(options, 5);
      put(image, ask(image, "bmap snap 0") * BLOCK, FILLS[fill](BLOCK));
      for (const salvage of [true, false]) {
        const told = listed(await repair(image, { salvage }));
        expect(told).toContain("truncated /snap");
        expect(told.filter((line) => line === "unlinked null")).toHaveLength(5);
      }
    },
  );

  test("a directory of hard links that loses its indirect block is listed", async () => {
    const image = withSnapshot(options, 60);
    put(image, mapBlockOf(image, "snap", "IND") * BLOCK, Buffer.alloc(BLOCK));
    expect(listed(await repair(image, { salvage: false }))).toEqual([
      "truncated /snap",
      ...times(12, () => "unlinked null"),
    ]);
  });

  test("neither an empty directory that is made anew nor a wrong link count is a lost name", async () => {
    for (const damage of ["zap_block -f empty 0", "sif file links_count 3"]) {
      const image = made(options, ["mkdir empty", "write /dev/null file", damage]);
      expect(await repair(image, { salvage: false })).toMatchObject({ exitCode: 1, changedFiles: [] });
    }
  });

  test.for(["clri top/taxes/lost", "sif top/taxes/lost mode 0170000"])(
    "a file below a nameless directory keeps its name after %s",
    async (damage) => {
      const data = scratchFile("data", "text");
      const files = ["lost", "cut"].map((name) => `write ${data} top/taxes/${name}`);
      const cut = "sif top/taxes/cut block[0] 9999999";
      const image = made(options, ["mkdir top", "mkdir top/taxes", ...files, damage, cut, "unlink top"]);
      const { changedFiles, lostFiles } = await repair(image, { salvage: false });
      const folder = "/lost+found/#12/taxes";
      expect(changedFiles.filter(({ change }) => change !== "moved")).toEqual([
        { change: "removed", inode: 14, path: null, newPath: null, likelyName: "lost", folder },
        { change: "truncated", inode: 15, path: null, newPath: null, likelyName: "cut", folder },
      ]);
      expect(lostFiles).toEqual({ withPath: 0, withoutPath: 1, isComplete: true });
    },
  );

  test.for([
    ["the start of the disk", 0],
    ["the bitmaps and the table", 3],
  ])("noise over %s is not listed as files", async ([, first]) => {
    const image = made(`${options} -N 4096`, ["mkdir d", ...times(5, (index) => `write /dev/null d/f${index}`)]);
    put(image, first * BLOCK, noise((1200 - first) * BLOCK));
    for (const salvage of [true, false]) {
      const { changedFiles, lostFiles } = await repair(image, { salvage });
      // What the passes take for a special file and put in lost+found is there, and so is listed.
      expect(changedFiles.filter(({ change }) => change !== "moved").length).toBeLessThanOrEqual(8);
      expect(!lostFiles.isComplete || lostFiles.withPath + lostFiles.withoutPath >= 5).toBe(true);
    }
  });
});

test.skipIf(!hasE2fsprogs).for(["-fp", "-fy --dry-run"])("every report of %s names a file with a new gap", (flags) => {
  const image = withFile(PLAIN, [0, 600]);
  const page = scratchFile("page.html");
  put(image, mapBlockOf(image, "big", "IND") * BLOCK, Buffer.alloc(BLOCK));
  const { stdout } = e2mend([...flags.split(" "), "--html", page, image]);
  expect(stdout).toMatch(/Truncated, or left with a gap \(1\):\n {4}\/big /);
  expect(readFileSync(page, "utf8")).toMatch(/\/big.*(Lost|Would lose) some data/s);
});

test.skipIf(!hasE2fsprogs)("every report gives the name of a lost file that has no path", () => {
  const image = made(PLAIN, ["mkdir top", "write /dev/null top/lost", "clri top/lost", "unlink top"]);
  const page = scratchFile("page.html");
  const junit = scratchFile("junit.xml");
  const { stdout } = e2mend(["-fy", "--no-salvage", "--html", page, "--junit", junit, image]);
  expect(stdout).toContain("inode 13 (old path unknown), named lost in /lost+found/#12\n");
  expect(readFileSync(page, "utf8")).toContain("named <code>lost</code> in <code>/lost+found/#12</code>");
  expect(readFileSync(junit, "utf8")).toContain("removed: inode 13 (/lost+found/#12/lost)");
});
