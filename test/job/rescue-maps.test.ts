/** A ddrescue map is tested against the copy: a wrong one is refused, and a true one is obeyed. */
import { copyFileSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { check } from "../../src/index.js";
import { FILLS, put, take } from "../support/bytes.js";
import { e2mend, isInstalled, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const BLOCK = 1024;
const MIB = 1 << 20;
const SIZE = 16 * MIB;
const REFUSAL = "the map does not fit this copy";
/** When the disk was last used. */
const LONG_AGO = 1_600_000_000;
const PIECES = Buffer.concat(Array.from({ length: 16 }, (_, index) => Buffer.alloc(BLOCK, index % 2)));

const ask = (image, request, form = /^(\d+)$/m) => Number(form.exec(debugfs(image, request, []).stdout)[1]);
const blockAt = (block) => [block * BLOCK, BLOCK];

function edit(image, lines) {
  const times = ["wtime", "lastcheck"].map((field) => `ssv ${field} @${LONG_AGO}`);
  debugfs(image, [`set_current_time @${LONG_AGO}`, ...lines, ...times].join("\n"));
}

function made(options = "-t ext4") {
  const image = mke2fs(`-b ${BLOCK} -I 256 -N 128 ${options}`, "16M");
  const note = scratchFile("note", "text");
  const files = Array.from({ length: 10 }, (_, index) => `write ${note} d/f${index}`);
  edit(image, [
    "mkdir d",
    ...files,
    `write ${scratchFile("pieces", PIECES)} pieces`,
    `ea_set d/f0 user.a ${"a".repeat(300)}`,
  ]);
  return image;
}

const PLACES = {
  "the superblock": () => blockAt(1),
  "a backup superblock": () => blockAt(8193),
  "the descriptor of group 0": () => blockAt(2),
  "a bitmap of group 0": (image) => blockAt(ask(image, "stats", /inode bitmap at (\d+)/)),
  "inode 13": (image) => blockAt(ask(image, "imap d/f0", /at block (\d+)/)),
  "a block of directory 12": (image) => blockAt(ask(image, "bmap d 0")),
  "an extent block of inode 23": (image) => blockAt(ask(image, "stat pieces", /\(ETB0\):(\d+)/)),
  "the attributes of inode 13": (image) => blockAt(ask(image, "stat d/f0", /File ACL: (\d+)/)),
  "the root's inode": (image) => blockAt(ask(image, "imap <2>", /at block (\d+)/)),
  "the root directory": (image) => blockAt(ask(image, "bmap <2> 0")),
};
const SEALED = Object.keys(PLACES).slice(0, 8);
const PLAIN = [...SEALED.slice(0, 3), "the root's inode", "the root directory"];

/** With no heading. */
function mapWithout(spans, size = SIZE) {
  let end = 0;
  const lines = spans
    .toSorted(([one], [other]) => one - other)
    .flatMap(([offset, length]) => {
      const before = offset > end ? [`${end} ${offset - end} +`] : [];
      end = offset + length;
      return [...before, `${offset} ${length} -`];
    });
  return scratchFile("map", ["0 + 1", ...lines, `${end} ${size - end} +`, ""].join("\n"));
}

/** A repair that starts in the second in which the map was written waits for the next. */
function aged(map) {
  const before = Date.now() / 1000 - 2;
  utimesSync(map, before, before);
  return map;
}

const repair = (image, unreadable, options = {}) => check(image, { mode: "yes", force: true, unreadable, ...options });

function expectWhole(image) {
  expect(e2fsck(["-fn", image]).status).toBe(0);
  expect(debugfs(image, "cat d/f0\ncat d/f9", []).stdout.match(/text/g)).toHaveLength(2);
}

describe.skipIf(!hasE2fsprogs)("a wrong map", () => {
  it.each([...SEALED.map((name) => [name, "-t ext4"]), ...PLAIN.map((name) => [name, "-t ext2"])])(
    "is refused for %s, with %s",
    async (name, options) => {
      const image = made(options);
      const { mtimeMs } = statSync(image);
      for (const mode of ["no", "preen", "yes"]) {
        const { exitCode, failure } = await repair(image, aged(mapWithout([PLACES[name](image)])), { mode });
        expect([exitCode, failure]).toEqual([8, expect.stringContaining(`${REFUSAL}: it says that ${name},`)]);
      }
      expect(statSync(image).mtimeMs).toBe(mtimeMs);
    },
  );

  it("is refused if it is from an earlier pass, and some of its places are still unread", async () => {
    const image = made();
    const spans = ["the superblock", "the descriptor of group 0", "inode 13"].map((name) => PLACES[name](image));
    put(image, BLOCK, Buffer.alloc(2 * BLOCK));
    expect((await repair(image, mapWithout(spans))).failure).toContain("inode 13");
  });

  it("is refused without checksums for more than a few blocks of inodes", async () => {
    const image = made("-t ext2");
    const [offset] = PLACES["inode 13"](image);
    expect((await repair(image, aged(mapWithout([[offset, 3 * BLOCK]])))).failure).toContain(REFUSAL);
    expect((await repair(image, aged(mapWithout([[offset, BLOCK]])))).failure).toBeNull();
  });

  it("is refused once the copy has been mounted", async () => {
    const image = made();
    const map = mapWithout([PLACES["inode 13"](image)]);
    utimesSync(map, LONG_AGO - 10, LONG_AGO - 10);
    edit(image, ["ssv mnt_count 1", `ssv mtime @${LONG_AGO - 5}`]);
    expect((await repair(image, map)).failure).toContain("has been mounted since");
  });
});

describe.skipIf(!hasE2fsprogs)("a true map", () => {
  it.each(["-t ext4", "-t ext2"].flatMap((options) => Object.keys(FILLS).map((fill) => [fill, options])))(
    "is obeyed with %s in the unread places, and again after the repair, with %s",
    async (fill, options) => {
      const image = made(options);
      const names = ["the superblock", "the descriptor of group 0", "a bitmap of group 0", "the root directory"];
      const spans = names.map((name) => PLACES[name](image));
      for (const [offset, length] of spans) put(image, offset, FILLS[fill](length));
      const map = mapWithout(spans);
      expect(await repair(image, map)).toMatchObject({ exitCode: 1, failure: null });
      expect(await repair(image, map)).toMatchObject({ exitCode: 0, modified: false });
    },
  );

  it("is obeyed where zeros are right", async () => {
    const image = made();
    const [extents] = PLACES["an extent block of inode 23"](image);
    const unusedTable = PLACES["inode 13"](image)[0] + 4 * BLOCK;
    const map = mapWithout([
      [extents + 512, 256],
      [unusedTable, 4 * BLOCK],
    ]);
    expect(await repair(image, map)).toMatchObject({ exitCode: 0, modified: false });
  });

  it.each([
    ["inodes", ["inode 13"]],
    ["entries", ["a block of directory 12", "the superblock"]],
    ["a bitmap", ["a bitmap of group 0", "inode 13"]],
  ])("is obeyed where an older copy has left %s that are out of date", async (_, names) => {
    const image = made();
    const spans = names.map((name) => PLACES[name](image));
    const old = spans.map((span) => take(image, ...span));
    edit(image, ["rm d/f1"]);
    spans.forEach(([offset], index) => put(image, offset, old[index]));
    expect(await repair(image, mapWithout(spans))).toMatchObject({ exitCode: 1, failure: null });
  });

  it("is obeyed before and after a replay of the journal has written into an unread place", async () => {
    const image = made();
    const span = PLACES["inode 13"](image);
    const logged = scratchFile("logged", take(image, ...span));
    edit(image, ["journal_open", `journal_write -b ${span[0] / BLOCK} ${logged}`, "journal_close"]);
    edit(image, []);
    put(image, span[0], Buffer.alloc(BLOCK));
    const map = mapWithout([span]);
    expect(await repair(image, map, { mode: "preen", force: false })).toMatchObject({ ending: "skipped" });
    expect(await repair(image, map)).toMatchObject({ exitCode: 0, changedFiles: [] });
    expectWhole(image);
  });
});

describe.skipIf(!hasE2fsprogs || !isInstalled("ddrescue"))("a map that ddrescue wrote", () => {
  /** Copies a disk that has the file system at 1 MiB, and one bad sector in a file. */
  function rescued(options) {
    const image = made();
    const disk = scratchFile("bob's old disk", Buffer.concat([Buffer.alloc(MIB), readFileSync(image)]));
    const faults = mapWithout([[MIB + BLOCK * ask(image, "bmap pieces 3"), 512]], MIB + SIZE);
    const copy = scratchFile("ann's copy");
    const map = scratchFile("map");
    expect(run("ddrescue", ["-H", faults, ...options.split(" "), disk, copy, map]).status).toBe(0);
    return { copy, map };
  }

  it.each([
    ["-q -i 1MiB -o 0", 0],
    ["-qni2048s -o0", 0],
    ["--input-position=0x100000 --out 0 -r -1 -r 0", 0],
    ["--in 2Kis --output-pos=04000", 2048],
    ["-b 256 -i 4096s -o 2s", 512],
    ["-i 1Mi", MIB],
    ["-o 1k", MIB + 1000],
  ])("is shifted as %s says", async (options, offset) => {
    const { copy, map } = rescued(options);
    const { status, stdout } = e2mend(["-fy", "--json", "--unreadable", map, `${copy}?offset=${offset}`]);
    expect(status).toBe(0);
    expect(JSON.parse(stdout).incompleteFiles).toMatchObject([{ path: "/pieces", ranges: [{ offset: 3 * BLOCK }] }]);
    expectWhole(`${copy}?offset=${offset}`);
  });

  it("is refused without its heading, and works once it is shifted as the message says", async () => {
    const { copy, map } = rescued("-i 1MiB -o 0");
    writeFileSync(map, readFileSync(map, "utf8").replace(/^#.*\n/gm, ""));
    const [command] = /ddrescuelog .*/.exec((await repair(copy, map)).failure);
    const shifted = scratchFile("shifted");
    const typed = command.replace("INPUT", "1MiB").replace("OUTPUT", "0").replace("NEW-MAP", shifted);
    expect(run("sh", ["-c", typed.replace("MAP", map)]).status).toBe(0);
    expect(await repair(copy, shifted)).toMatchObject({ exitCode: 0, incompleteFiles: [{ path: "/pieces" }] });
  });

  it("is obeyed once what an older copy left is erased as the message says", async () => {
    const image = made();
    const disk = scratchFile("disk", Buffer.concat([Buffer.alloc(MIB), readFileSync(image)]));
    const faults = mapWithout([[MIB + BLOCK, BLOCK]], MIB + SIZE);
    const copy = scratchFile("copy");
    const map = scratchFile("map");
    copyFileSync(image, copy);
    expect(run("ddrescue", ["-H", faults, "-i1MiB", "-o0", disk, copy, map]).status).toBe(0);
    const [command] = /ddrescue --force.*/.exec((await repair(copy, map)).failure);
    expect(run("sh", ["-c", command.replace("COPY MAP", `${copy} ${map}`)]).status).toBe(0);
    expect((await repair(copy, map)).exitCode).toBe(1);
    expectWhole(copy);
  });
});
