/** `-d` with a tar file. What the real programs write must give the same image as the folder that they read. */
import * as fs from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Header } from "tar/header";
import { describe, expect, test } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { makeFileSystem, runDebugScript } from "../../src/index.js";
import { checkImage } from "../support/check.js";
import { commandPath, isInstalled, NOW, run, runOurs } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { listFiles } from "../support/listing.js";
import { complaints, isRoot, sampleFolder, UUID } from "./support.js";

const hasGnuTar = run("tar", ["--version"]).output.includes("GNU");

async function imageOf(source, options = {}, size = 4 << 20) {
  const image = Buffer.alloc(size);
  const { warnings } = await makeFileSystem(image, { type: "ext4", uuid: UUID, time: NOW, source, ...options });
  return { image, warnings };
}

function tarOf(folder, line) {
  const [program, ...flags] = line.split(" ");
  const path = scratchFile("files.tar");
  expect(run(program, [...flags, "-cf", path, "-C", folder, "."], { env: { LC_ALL: "C.UTF-8" } }).status).toBe(0);
  return path;
}

async function expectSameAsFolder(folder, line, options = {}) {
  fs.chmodSync(folder, 0o755);
  const all = { rootOwner: { user: 0, group: 0 }, time: 2 ** 33, ...options };
  const { image, warnings } = await imageOf(tarOf(folder, line), all, 8 << 20);
  const wanted = (await imageOf(folder, all, 8 << 20)).image;
  expect(warnings).toEqual([]);
  expect(listFiles(image)).toEqual(listFiles(wanted));
  expect(image.equals(wanted)).toBe(true);
  return image;
}

describe.skipIf(!hasGnuTar)("the image is that of the folder", () => {
  const folder = sampleFolder();
  // The name in this file's header is cut off just after a slash.
  fs.mkdirSync(join(folder, "d".repeat(97)));
  fs.writeFileSync(join(folder, "d".repeat(97), "file"), "not a folder");
  fs.linkSync(join(folder, "symlink-5"), join(folder, "linked-symlink"));
  const islands = fs.openSync(join(folder, "islands"), "w");
  for (let piece = 0; piece < 60; piece++) fs.writeSync(islands, `island ${piece}`, piece * 70_000);
  fs.closeSync(islands);
  fs.utimesSync(join(folder, "size-61"), new Date(-86_400_000), new Date(-86_400_000));
  if (isRoot) fs.chownSync(join(folder, "size-0"), 4_000_000_000, 3_000_000);

  test.for([
    "tar --format=pax",
    "tar --format=pax --sparse --sparse-version=0.0",
    "tar --format=pax --sparse --sparse-version=0.1 --gzip",
    "tar --format=pax --sparse --sparse-version=1.0 --xz",
    "bsdtar --format=pax --zstd",
  ])("from %s", async (line, { skip }) => {
    if (!isInstalled(line.split(" ")[0])) skip();
    await expectSameAsFolder(folder, line);
  });

  // These have whole seconds, so the times are all held back to one.
  test.each(["tar --format=gnu --sparse --label=disk", "tar --format=gnu --incremental"])("from %s", async (line) => {
    const image = await expectSameAsFolder(folder, line, { time: 1_000_000 });
    if (hasE2fsprogs) expect(complaints(scratchFile("fs.img", image))).toEqual([]);
  });
});

const canSet =
  ["setfacl", "setfattr"].every(isInstalled) && run("setfacl", ["-m", "u:7:r", scratchFolder()]).status === 0;

test
  .skipIf(!hasGnuTar || !canSet)
  .for(["tar --xattrs", "tar --xattrs --xattrs-exclude=system.* --acls", "bsdtar --format=pax"])(
  "attributes and access lists come from %s",
  async (line, { skip }) => {
    if (!isInstalled(line.split(" ")[0])) skip();
    const cwd = scratchFolder();
    const script = `mkdir dir; echo text > file; setfattr -n 'user.a=b%41 c' -v 0x00ff0a80 file; setfattr -n user.empty file
      setfacl -m u:54321:rwx,g:54322:r,u:$(id -un):r file; setfacl -d -m u:54321:rx dir`;
    expect(run("sh", ["-ec", script], { cwd }).status).toBe(0);
    const image = await expectSameAsFolder(cwd, line);
    expect((await runDebugScript(image, "ea_list file\nea_list dir")).output).toMatch(/acl_access.*acl_default/s);
  },
);

const END = Buffer.alloc(1024);

function member(path, text = "", more = {}) {
  const data = Buffer.from(text, "latin1");
  const header = new Header({
    path,
    type: "File",
    mode: 0o644,
    uid: 1,
    gid: 2,
    size: data.length,
    mtime: new Date(0),
    ...more,
  });
  header.encode();
  return Buffer.concat([header.block, data, Buffer.alloc(-data.length & 511)]);
}
const folderAt = (path, mode = 0o750) => member(path, "", { type: "Directory", mode });
const link = (path, linkpath, type = "Link") => member(path, "", { type, linkpath });
const record = (text) => `${String(text.length + 6).padStart(4, "0")} ${text}\n`;
const pax = (texts, type = "ExtendedHeader") => member("pax", texts.map(record).join(""), { type });
const tarFile = (parts) => scratchFile("files.tar", Buffer.concat(parts));

test("members may come in any order, twice, or without their folders", async () => {
  const { image, warnings } = await imageOf(
    tarFile([
      ...[link("early", "./a/file"), member("a/file", "one"), folderAt("a/"), member("/b//c", "absolute")],
      ...[member("twice", "old"), link("old", "twice"), member("twice", "newer"), link("twice", "twice")],
      ...[folderAt("./", 0o711), pax(["uid=77", "mystery=1"], "GlobalExtendedHeader"), member("z"), END],
    ]),
  );
  const files = listFiles(image).slice(1);
  expect(files.map(({ path, mode, owner, size }) => `${path} ${mode.toString(8)} ${owner} ${size}`)).toEqual([
    ...["/a 40750 1:2 0", "/b 40755 0:0 0", "/early 100644 1:2 3", "/old 100644 1:2 3", "/twice 100644 1:2 5"],
    ...["/z 100644 77:2 0", "/a/file 100644 1:2 3", "/b/c 100644 1:2 8"],
  ]);
  expect(files[2].inode).toBe(files[6].inode);
  expect((await runDebugScript(image, "stat /")).output).toMatch(/Mode: +0711.*User: +1 +Group: +2/s);
  expect(warnings.join("\n")).toMatch(/mystery.*\n.*lacks the directory \/b;.*\n.*repeats the name twice;/);
  expect((await checkImage(image, "no")).findings.filter(({ action }) => action)).toEqual([]);
});

test("the deepest tree is copied", async () => {
  const { image } = await imageOf(tarFile([pax([`path=${"d/".repeat(499)}file`]), member("x"), END]));
  expect(listFiles(image)).toHaveLength(501);
});

const sparse = (...texts) => pax(texts.map((text) => `GNU.sparse.${text}`));

test.each([
  [/'\.\.'/, [member("a/../../b"), END]],
  [/'\.\.'/, [link("a", "../b"), END]],
  [/a NUL/, [pax(["path=a\0b"]), member("a"), END]],
  [/longer than 255/, [pax([`path=${"n".repeat(256)}`]), member("a"), END]],
  [/directories deep/, [pax([`path=${"d/".repeat(600)}f`]), member("a"), END]],
  [/under a link or a file/, [link("lib", "usr/lib", "SymbolicLink"), member("lib/a/b"), END]],
  [/other members lie under it/, [member("lib/a"), member("lib"), END]],
  [/which is missing/, [link("a", "b"), link("b", "a"), END]],
  [/link to a directory/, [folderAt("a"), link("b", "a"), END]],
  [/root must be a directory/, [member("."), END]],
  [/no owner 4294967296/, [pax(["uid=4294967296"]), member("a"), END]],
  [/no device 4096:0/, [member("a", "", { type: "BlockDevice", devmaj: 4096 }), END]],
  [/type 'M'/, [member("a", "", { type: "ContinuationFile" }), END]],
  [/wrong length/, [member("pax", "99 uid=1\n", { type: "ExtendedHeader" }), member("a"), END]],
  [/user stranger/, [pax(["SCHILY.acl.access=u::rw-,u:stranger:r--,g::r--,m::r--,o::---"]), member("a"), END]],
  [/lacks an entry/, [pax(["SCHILY.acl.access=u::rw-,u:5:r--,g::r--,o::---"]), member("a"), END]],
  [/does not fit its data/, [sparse("size=100", "map=0,9"), member("a", "four"), END]],
  [/does not fit its data/, [sparse("size=100", "map=0,4,8"), member("a", "four"), END]],
  [/out of order/, [sparse("size=100", "map=9,2,0,2"), member("a", "four"), END]],
  [/cut short/, [member("a", "text")]],
  [/cut short/, [member("a", "text").subarray(0, 514)]],
  [/cut short/, [gzipSync(Buffer.concat([member("a"), END])).subarray(0, -4)]],
  [/last member is missing/, [pax(["uid=1"]), END]],
  [/goes on after its end/, [member("a"), END, member("b"), END]],
  [/no valid header at byte 512/, [member("a"), member("b").fill(1, 0, 1), END]],
  [/it is empty/, []],
  [/bzip2.*-d -/, [Buffer.from("BZh91AY&SY")]],
  [/neither a folder nor a tar file/, [Buffer.alloc(2000, "text")]],
])("%s is refused before anything is written", async (message, parts) => {
  const image = Buffer.alloc(1 << 20, 7);
  await expect(makeFileSystem(image, { source: tarFile(parts), force: true })).rejects.toThrow(message);
  expect(image.equals(Buffer.alloc(1 << 20, 7))).toBe(true);
});

test("a damaged tar file gives a sound image or a plain refusal", async () => {
  const attributes = pax([
    "SCHILY.xattr.user.a=b",
    "mtime=1.5",
    "SCHILY.acl.access=u::rw-,u:5:r--,g::r--,m::r--,o::---",
  ]);
  const parts = [
    attributes,
    member("a", "text"),
    sparse("size=9000", "map=5000,4"),
    member("b", "four"),
    link("c", "a"),
    END,
  ];
  const sound = Buffer.concat(parts);
  const places = [...sound.keys()].filter((at) => sound[at] !== 0);
  const change = fc.tuple(
    fc.constantFrom(...places),
    fc.constantFrom(...Buffer.from("\0\n -,./0179:=xLS\x80\xff", "latin1")),
  );
  const property = fc.asyncProperty(change, async ([at, byte]) => {
    const bytes = Buffer.from(sound).fill(byte, at, at + 1);
    // With a right checksum, so that the damage gets further.
    const block = bytes.subarray(at & ~511).subarray(0, 512);
    if (block.includes("ustar"))
      block.write(
        `${block
          .fill(32, 148, 156)
          .reduce((sum, each) => sum + each)
          .toString(8)}\0`,
        148,
      );
    const made = await imageOf(tarFile([bytes]), {}, 1 << 20).catch((error) => error);
    if (made instanceof Error) expect(made).toBeInstanceOf(OperationalError);
    else expect((await checkImage(made.image, "no")).findings.filter(({ action }) => action)).toEqual([]);
  });
  await fc.assert(property, { numRuns: Number(process.env.TAR_RUNS ?? 40), seed: 1 });
});

test("the command reads standard input, and never writes over its source", () => {
  const input = Buffer.concat([member("a", "text"), END]);
  const image = scratchFile("fs.img");
  expect(runOurs("e2mend-mkfs", ["-q", "-d", "-", image, "1M"], { input: gzipSync(input) })).toMatchObject({
    status: 0,
    output: "",
  });
  expect(listFiles(fs.readFileSync(image)).at(-1)).toMatchObject({ path: "/a", owner: "1:2", size: 4 });
  expect(runOurs("e2mend-mkfs", ["-d", "-", image], { input }).stderr).toContain("-F overwrites it");
  const tar = tarFile([input]);
  expect(runOurs("e2mend-mkfs", ["-F", "-d", tar, tar, "1M"]).stderr).toContain("cannot be both copied and written");
});

describe.skipIf(!isInstalled("fakeroot"))("under fakeroot", () => {
  const build = (prefix) => {
    const cwd = scratchFolder();
    const script = `mkdir tree; echo x > tree/su; chown 7:42 tree/su; chmod 4755 tree/su; mknod -m 600 tree/disk b 259 300
      ${prefix} "${process.execPath}" "${commandPath("e2mend-mkfs")}" -q -d tree fs.img 1M`;
    return {
      ...run("fakeroot", ["sh", "-ec", script], { cwd, env: { FAKEROOTDONTTRYCHOWN: "1" } }),
      image: join(cwd, "fs.img"),
    };
  };

  test("the faked owners, modes and devices are copied", async () => {
    const { image } = build("");
    expect(listFiles(fs.readFileSync(image)).slice(1)).toMatchObject([
      { mode: 0o60600, owner: "0:0" },
      { mode: 0o104755, owner: "7:42" },
    ]);
    expect((await runDebugScript(image, "stat disk")).output).toContain("259:300");
  });

  test("it refuses if they cannot be learnt", () => {
    const { status, stderr, image } = build("PATH=/nowhere");
    expect([status, stderr, fs.existsSync(image)]).toEqual([1, expect.stringContaining("under fakeroot"), false]);
  });
});

describe("files that do not fit", () => {
  const source = sampleFolder();

  test.each([
    { type: "ext2" },
    { type: "ext4" },
    { type: "ext4", features: ["bigalloc", "quota"], clusterSize: 16384 },
  ])("fit in the size that is named, with %j", async (options) => {
    const { message } = await imageOf(source, options, 1 << 20).catch((error) => error);
    const [, mebibytes, inodes] = /A size of (\d+)M holds them(?:, with -N (\d+))?/.exec(message);
    const more = { ...options, inodeCount: inodes && Number(inodes) };
    await imageOf(source, more, mebibytes << 20);
    await expect(imageOf(source, more, mebibytes << 19)).rejects.toThrow();
  });
});

test("a container's whiteouts are copied, with a warning", async () => {
  const { image, warnings } = await imageOf(
    tarFile([member(".wh.gone"), member(".wh..wh..opq"), member("a.wh.b"), END]),
  );
  expect(warnings.join("\n")).toMatch(/whiteout \/\.wh\.\S+ and 1 more;/);
  expect(listFiles(image).map(({ path }) => path)).toContain("/.wh.gone");
});
