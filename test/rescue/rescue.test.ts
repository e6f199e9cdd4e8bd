import * as files from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { makeFileSystem, rescue } from "../../src/index.js";
import { describeTree, pattern, sampleFolder, SPARSE } from "../debug/support.js";
import { canMount } from "../journal/linux.js";
import { isInstalled, run } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { diskBytes, hasXz } from "../volume/linux/support.js";
import { failingAt, imageOf, pendingImage, positionOf, rescued, treeOf } from "./support.js";

const isRoot = process.getuid?.() === 0;
const PNG = Buffer.from(
  "89504e470d0a1a0a0000000d4948445200000001000000010806000000" + "1f15c4890000000049444154",
  "hex",
);
const LONG = pattern(5000).toString("latin1");
const FILES = { "d/long": pattern(5000), small: "hello" };

describe("what a copy keeps", () => {
  it.skipIf(!hasE2fsprogs).each(["-t ext2", "-t ext4 -I 256 -O inline_data"])(
    "all that mke2fs %s stored",
    async (options) => {
      const tree = join(sampleFolder(), "tree");
      files.linkSync(join(tree, "d/mid"), join(tree, "twin"));
      files.chmodSync(join(tree, "d/empty"), 0o2750);
      files.writeFileSync(Buffer.concat([Buffer.from(`${tree}/big/../`), Buffer.of(0x61, 0x0a)]), "a newline");
      const image = mke2fs(`${options} -d ${tree}`);
      debugfs(image, "sif small mtime 19650102030405\nsif d mtime 20010203040506");
      const before = files.readFileSync(image);
      const { report, at, grades } = await rescued(image);
      expect(report).toMatchObject({ exitCode: 0, verdict: "certain", notices: [] });
      expect(describeTree(at("files")).filter((line) => !line.startsWith("lost+found"))).toEqual(describeTree(tree));
      expect(files.statSync(at("files/twin")).ino).toBe(files.statSync(at("files/d/mid")).ino);
      expect(files.statSync(at("files/small")).mtime.getUTCFullYear()).toBe(1965);
      expect(files.statSync(at("files/d")).mtime.toISOString()).toBe("2001-02-03T04:05:06.000Z");
      expect(grades["files/a\\x0a"]).toBe("certain");
      expect(files.readFileSync(image).equals(before)).toBe(true);
    },
  );

  it("holes, however large", async () => {
    const { at } = await rescued(await imageOf({ sparse: SPARSE }, "sif sparse size 0x100000000"));
    const { size, blocks } = files.statSync(at("files/sparse"));
    expect([size, blocks < 1000]).toEqual([2 ** 32, true]);
  });

  it.skipIf(!isInstalled("getfattr"))("attributes, or else a file that has them", async () => {
    const { at, read } = await rescued(await imageOf(FILES, "ea_set small user.a=b value; sif small mode 0100444"));
    const kept = files.existsSync(at("rescue-attributes.txt"));
    const dump = kept ? read("rescue-attributes.txt") : run("getfattr", ["-d", "-e", "hex", at("files/small")]).stdout;
    expect(dump).toContain("user.a\\075b=0x76616c7565");
    expect(files.statSync(at("files/small")).mode & 0o777).toBe(0o444);
  });

  it.skipIf(process.platform !== "linux")("rights only for root, and only on a file that is certain", async () => {
    const script = "sif small mode 0104755; sif small uid 77; sif d/long mode 0104755; sif d/long size 1; mknod pipe p";
    const { at, grades } = await rescued(await imageOf(FILES, script));
    expect(files.statSync(at("files/small"))).toMatchObject(isRoot ? { mode: 0o104755, uid: 77 } : { mode: 0o100755 });
    expect([grades["files/d/long"], files.statSync(at("files/d/long")).mode]).toEqual(["uncertain", 0o100755]);
    expect(files.statSync(at("files/pipe")).isFIFO()).toBe(true);
  });
});

describe("what it finds", () => {
  it("what is only in the journal", async () => {
    expect((await rescued(await pendingImage())).read("files/note")).toBe("new");
  });

  it("a file system in a packed image, with no table to point to it", async () => {
    const disk = Buffer.concat([Buffer.alloc(1234 * 512), await imageOf(FILES), Buffer.alloc(1 << 20)]);
    const { report, read } = await rescued(scratchFile("disk.gz", gzipSync(disk)));
    expect([report.exitCode, read("offset-631808/d/long")]).toEqual([0, LONG]);
  });

  it.skipIf(!hasE2fsprogs)("the file system under a new one, apart from it", async () => {
    const old = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`d/${n}`, pattern(1500, n)]));
    const image = mke2fs(`-t ext4 -b 1024 -O ^flex_bg -g 2048 -N 512 -d ${treeOf(old)}`, "32M");
    const options = "-q -F -t ext4 -b 4096 -N 16 -O ^has_journal,^resize_inode -E nodiscard,lazy_itable_init=1";
    run("mke2fs", [...options.split(" "), "-d", treeOf({ fresh: "new" }), image]);
    const { report, read, grades } = await rescued(image);
    expect(report.parts.map(({ folder, kind }) => `${folder} ${kind}`)).toEqual(["files present", "files-older older"]);
    expect(read("files/fresh")).toBe("new");
    const whole = Object.keys(grades).filter(
      (path) => /^files-older.*[^/]$/.test(path) && /certain|nameless/.test(grades[path]),
    );
    const contents = new Set(Object.values(old).map((bytes) => bytes.toString("latin1")));
    expect(whole.length).toBeGreaterThan(200);
    expect(whole.filter((path) => !contents.has(read(path)))).toEqual([]);
  });

  it.skipIf(!hasXz).each([
    ["lvm-default", ["partition-1", "volume-ubuntu-vg-ubuntu-lv"]],
    ["lvm-on-raid1-1.2", ["volume-nas-data"]],
    ["raid-1.0-levels", []],
  ])("each file system of %s once, and none in stripes", async (name, folders) => {
    expect((await rescue(diskBytes(name), null)).parts.map(({ folder }) => folder)).toEqual(folders);
  });

  it.skipIf(!hasXz)("a logical volume on a disk that has lost its table", async () => {
    const disk = diskBytes("lvm-on-raid1-1.2");
    const { parts } = await rescue(disk.fill(0, 0, 17 << 10).fill(0, disk.length - (17 << 10)), null);
    expect(parts).toMatchObject([{ folder: "offset-1048576-volume-nas-data", counts: { certain: 5 } }]);
  });

  it.skipIf(!canMount || !hasE2fsprogs)("deleted files, only on request, and apart from the others", async () => {
    const [image, cwd] = [mke2fs("-t ext4 -b 1024"), scratchFolder()];
    const work =
      "mkdir -p a/b; echo text > a/b/f; ln a/b/f a/b-twin; echo kept > a/kept; sync -f .; rm -r a/b a/b-twin";
    run("sh", ["-c", `mkdir m; mount -o loop "$0" m && (cd m; ${work}); umount m`, image], { cwd });
    const first = await rescued(image);
    expect(first.report.parts).toHaveLength(1);
    const { read, at } = await rescued(image, { deleted: true }, first.folder);
    expect(["files-deleted/a/b/f", "files-deleted/a/b-twin", "files/a/kept"].map(read)).toEqual([
      "text\n",
      "text\n",
      "kept\n",
    ]);
    expect(["files-deleted/a/kept", "rescue-list-1.txt"].map(at).map(files.existsSync)).toEqual([false, true]);
  });

  it("only some paths, and says which it lacks", async () => {
    const { report, grades } = await rescued(await imageOf({ ...FILES, "dd/x": "" }), { only: ["d/", "/none"] });
    expect(Object.keys(grades)).toEqual(["files/", "files/d/", "files/d/long"]);
    expect(report).toMatchObject({ exitCode: 4, notices: [{ message: "No file system has /none." }] });
  });

  it("nothing in noise, and makes no folder", async () => {
    const { report, folder } = await rescued(pattern(1 << 20));
    expect([report.exitCode, files.existsSync(folder)]).toEqual([8, false]);
  });

  it("the files of a file system whose external journal is missing", async () => {
    const { report, read } = await rescued(
      await imageOf(FILES, "clri <8>; ssv journal_inum 0; ssv journal_uuid random"),
    );
    expect([report.exitCode, read("files/small")]).toEqual([0, "hello"]);
  });
});

describe("grades", () => {
  it("a nameless file gets an ending, a nameless folder keeps its names, and a destroyed file is lost", async () => {
    const image = await imageOf({ ...FILES, picture: PNG }, "unlink picture; unlink d; clri small", { type: "ext2" });
    for (const name of ["picture", "d\0\0\0"]) image.fill(0, image.indexOf(name), image.indexOf(name) + name.length);
    const { report, grades } = await rescued(image);
    const lines = Object.entries(grades).map(([path, grade]) => `${grade} ${path.replace(/#\d+/, "#")}`);
    expect(lines).toEqual(
      expect.arrayContaining([
        "nameless files/lost+found/#.png",
        expect.stringMatching(/^certain .*#\/long$/),
        "lost files/small",
      ]),
    );
    expect(report.parts[0].changedFiles).toContainEqual(
      expect.objectContaining({ newPath: expect.stringMatching(/png$/) }),
    );
    expect(report.exitCode).toBe(4);
  });

  it("each name of a file with a bad sector is incomplete, and a later run fills it in", async () => {
    const image = await imageOf(FILES, "ln d/long twin; sif twin links_count 2");
    const { report, read, folder } = await rescued(failingAt(image, await positionOf(image, "twin", 1), 1024));
    const ranges = [{ offset: 1024, length: 1024 }];
    const listed = report.parts[0].incompleteFiles.toSorted((one, other) => one.path.localeCompare(other.path));
    expect(listed).toMatchObject([
      { path: "/d/long", ranges },
      { path: "/twin", ranges },
    ]);
    expect(read("files/twin")).toBe(pattern(5000).fill(0, 1024, 2048).toString("latin1"));
    files.utimesSync(join(folder, "files/twin"), 1, 1);
    await rescued(image, {}, folder);
    expect(read("files/twin")).toBe(LONG);
  });

  it("what ddrescue did not read is incomplete, until it has", async () => {
    const image = await imageOf(FILES);
    const start = await positionOf(image, "d/long", 2);
    const map = scratchFile(
      "map",
      `0 + 1\n0 ${start} +\n${start} 512 -\n${start + 512} ${image.length - start - 512} +\n`,
    );
    const first = await rescued(Buffer.from(image).fill(0, start, start + 512), { unreadable: map });
    expect(first.list).toMatch(/^incomplete\tfiles\/d\/long\tbytes 2048-2559 /m);
    const second = await rescued(image, {}, first.folder);
    expect([second.report.exitCode, second.read("files/d/long")]).toEqual([0, LONG]);
  });

  it("a copy that is cut short has its other files for certain", async () => {
    const image = await imageOf({ a: "first", z: pattern(400_000) }, "", { type: "ext2" });
    const { grades } = await rescued(image.subarray(0, await positionOf(image, "z", 380)));
    expect(grades).toMatchObject({ "files/a": "certain", "files/z": "incomplete" });
  });
});

describe("the folder", () => {
  it("is not left through a name or a link, even where the check cannot run", async () => {
    const outside = scratchFolder();
    const script = `symlink AAAA ${outside}; mkdir BBBB; mkdir BBBB/new; mkdir CCCCCCC; feature FEATURE_I30`;
    const image = await imageOf(FILES, script, { type: "ext2" });
    image.write("AAAA", image.indexOf("BBBB"));
    image.write("../../x", image.indexOf("CCCCCCC"));
    const { grades, folder } = await rescued(image);
    await rescued(image, {}, folder);
    expect([files.readdirSync(outside), files.readdirSync(join(folder, ".."))]).toEqual([[], ["out"]]);
    expect(Object.keys(grades).join(" ")).toMatch(/files\/AAAA .*files\/AAAA~\d+\/new\/ files\/\.\.%2F\.\.%2Fx\//);
    expect(new Set(Object.values(grades))).toEqual(new Set(["uncertain"]));
  });

  it("takes a tree that is deeper than a path may be long", async () => {
    const step = `mkdir ${"n".repeat(250)}; cd ${"n".repeat(250)}; `;
    const { report, grades, read } = await rescued(
      await imageOf({}, `${step.repeat(40)}write ${scratchFile("f", "deep")} f`),
    );
    expect([report.exitCode, read(Object.keys(grades).find((path) => path.endsWith("/f")))]).toEqual([0, "deep"]);
  });

  it("is filled further by a second run, which replaces nothing that was changed", async () => {
    const image = await imageOf(
      { ...FILES, edited: "text", kept: "kept" },
      "symlink link kept; sif edited mtime 20010101",
    );
    const { folder, at, read } = await rescued(image);
    const kept = files.statSync(at("files/kept")).ino;
    files.truncateSync(at("files/d/long"), 1000);
    files.rmSync(at("files/small"));
    files.writeFileSync(at("files/edited"), "mine");
    const { grades } = await rescued(image, {}, folder);
    const beside = Object.keys(grades).find((path) => path.includes("~"));
    expect(["files/d/long", "files/small", "files/edited", beside].map(read)).toEqual([LONG, "hello", "mine", "text"]);
    expect([files.statSync(at("files/kept")).ino, files.readdirSync(at("files")).length]).toEqual([kept, 7]);
  });

  it("is refused if it has another disk's files", async () => {
    const { folder, read } = await rescued(await imageOf(FILES));
    const { report } = await rescued(await imageOf({ small: "other" }), {}, folder);
    expect([report.failure, read("files/small")]).toEqual([
      expect.stringMatching(/not from a rescue of this/),
      "hello",
    ]);
  });
});

describe("the library", () => {
  it("lists without a folder", async () => {
    const seen = [];
    const report = await rescue(await imageOf(FILES), null, { onFile: (file) => seen.push(file) });
    expect(seen).toContainEqual({ grade: "certain", path: "files/d/long", isDirectory: false, size: 5000, notes: [] });
    expect(report).toMatchObject({ listFile: null, counts: { certain: seen.length } });
  });

  it("tells a file's type in its bundle too, and prints nothing", async () => {
    const image = scratchFile("disk.img", await imageOf({ picture: PNG }, "unlink picture", { type: "ext2" }));
    files.writeFileSync(image, files.readFileSync(image, "latin1").replace("picture", "\0".repeat(7)), "latin1");
    const script = `const { rescue } = await import("./dist/index.js");
      await rescue(process.argv[1], null, { onFile: ({ path, size }) => size && console.log(path) });`;
    const { output } = run(process.execPath, ["--input-type=module", "-e", script, image], {
      cwd: ROOT,
      env: { DEBUG: "*" },
    });
    expect(output).toBe("files/lost+found/#12.png\n");
  });

  it("is stopped by a signal, and rejects for a wrong option or with what a callback threw", async () => {
    const image = new Uint8Array(1 << 20);
    await makeFileSystem(image, { type: "ext2" });
    expect(await rescue(image, null, { signal: AbortSignal.abort() })).toMatchObject({ exitCode: 32 });
    await expect(rescue(image, null, { delete: true })).rejects.toThrow(TypeError);
    await expect(rescue(image, { deleted: true })).rejects.toThrow(TypeError);
    await expect(rescue(image, null, { onFile: () => JSON.parse("") })).rejects.toThrow(SyntaxError);
  });
});
