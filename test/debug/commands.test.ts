/** Each command, on an image that is made without e2fsprogs. */
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { COMMANDS, findCommand } from "../../src/tools/debug/commands/index.js";
import { makeFileSystem } from "../../src/library/make.js";
import { checkImage } from "../support/check.js";
import { NOW } from "../support/commands.js";
import { scratchFile } from "../support/files.js";
import { debug, pattern, sampleFolder, SPARSE } from "./support.js";

const folder = sampleFolder();
const UUID = "0e2e0e2e-0000-4000-8000-000000000001";
const FILES = "mkdir d; write tree/d/mid d/mid; write tree/small small; write tree/sparse sparse; symlink link d";
/** The inodes that FILES gives them. */
const [D, MID, SMALL] = [12, 13, 14];
const images = {};

async function make(size, options, script = FILES) {
  const bytes = new Uint8Array(size);
  await makeFileSystem(bytes, { type: "ext4", blockSize: 1024, inodeCount: 128, time: NOW, uuid: UUID, ...options });
  expect((await debug(bytes, `lcd ${folder}; ${script}`)).errors).toEqual([]);
  return bytes;
}

beforeAll(async () => {
  images.plain = await make(2 << 20, { features: ["^orphan_file"] });
  images.ext2 = await make(1 << 20, { type: "ext2" });
  images.rich = await make(2 << 20, { features: ["quota", "mmp"], source: join(folder, "tree") }, "");
  images.inline = await make(2 << 20, { features: ["inline_data", "ea_inode"] });
});

const CLEAN = [];
/** A script, what it prints, and optionally the problems that it leaves and the image that it runs on. */
const CASES = [
  ["help; help ls", /rdump +Copy trees.*\nls \[-lcdpr\]/s],
  ["params; quit; params", /^Open mode: read-write\nFilesystem in use: the device\n$/],
  ["close; params", /^Filesystem in use: --none--\n$/],
  ["ssv volume_name x; close -a", /^$/, CLEAN],
  ["dirty; stats -h; dirty -clean; stats -h", /state: +not clean\n.*state: +clean\n/s],
  ["set_current_time 20200102030405; mkdir x; stat x", /mtime: 0x5e0d5da5:00000000 -- Thu Jan {2}2 03:04:05 2020/],
  ["cd link/; pwd", /^\[pwd\] {3}INODE: {5}12 {2}PATH: \/d\n/],
  ["chroot d; imap /mid", new RegExp(`^Inode ${MID} is part of block group 0\n\tlocated at block \\d+, offset 0x0000`)],
  ["ls -p d", `/${D}/040755/0/0/.//\n/2/040755/0/0/..//\n/${MID}/100644/0/0/mid/30000/\n\n`],
  ["ls -l d", /\n {5}13 {2}100644 \(1\) {6}0 {6}0 {3}30000 15-Jan-2027 08:00 mid\n/],
  ["rm small; ls -d", /<14> \(16\) small/, CLEAN],
  ["sif d flags 0x80800; ls d; ls -r d", /<encrypted \(3\)>.*mid/s],
  ["stat sparse", /Size: 31744\n.*EXTENTS:\n\(ETB0\):\d+, \(0\):\d+, \(5\):/s],
  ["bmap small 0 2000; icheck 2000 2001", `2000\nBlock\tInode number\n2000\t${SMALL}\n2001\t<block not found>\n`],
  [`ln small d/again; ncheck ${SMALL}`, `Inode\tPathname\n${SMALL}\t//small\n${SMALL}\t/d/again\n`, [0x040003]],
  ["dirsearch d mid", /^Entry found at logical block 0, phys \d+, offset 24\n/],
  ["htree big", /Indirect levels: 0\n.*Entry #1: Hash.*a_file_with_a_long_name_89/s, CLEAN, "rich"],
  ["hash -h tea foo", "Hash of foo is 0x901b3376 (minor 0x4878f6ae)\n"],
  ["cat small; cat link", "hello\nd"],
  ['mkdir "a ""b"""; write blocks "a ""b""/c"; ls "a ""b"""', /Allocated inode: 18\n.* 18 {2}\(988\) c/, CLEAN],
  ["symlink s /d/mid; stat s", /Fast link dest: "\/d\/mid"/, CLEAN],
  ["mknod d/n b 300 500; mknod p p; stat d/n", /\(New-style\) Device major\/minor number: 300:500/, CLEAN],
  ["expand d; stat d", /Size: 2048/, CLEAN],
  ["expand d; cat d/mid; stat d", /Size: 1024/, CLEAN, "inline"],
  ["rm d/mid; rmdir d; testi <12>", /Inode 12 is not in use/, CLEAN],
  ["unlink small", "", [0x040002, 0x040003]],
  ["kill_file small; testi small", /is not in use/],
  ["rm d/mid; lsdel 60", / {4}13 {6}0 100644 {2}30000 {5}31\/ {4}31 Fri Jan 15.*\n1 deleted/, CLEAN, "ext2"],
  [`rm small; undel <${SMALL}> d/back; cat d/back`, "\nhello\n", CLEAN],
  [
    "ea_set d user.a x\\x41\\101; ea_list d; ea_get -V d user.a",
    'Extended attributes:\n  user.a (3) = "xAA"\nxAA\n',
    CLEAN,
  ],
  ["ea_set -f value d user.z; ea_set -f value d user.b; ea_rm d user.z; ea_list d", /:\n {2}user.b \(300\)\n$/, CLEAN],
  ["ea_set -f value d user.a; ea_rm d user.a; stat d", /File ACL: 0\n/, CLEAN],
  [
    "ea_set -f blocks small user.a; ea_get small user.a; cat small",
    /^user.a \(8192\) = 06 0d.*hello/s,
    CLEAN,
    "inline",
  ],
  ["ea_set -f blocks d user.a; ea_set -f tree/d/mid d user.a; ea_rm d user.a; ffi", /found: 17\n/, CLEAN, "inline"],
  ["punch d/mid 1 28; blocks d/mid", /^\d+ \d+ \n$/, CLEAN],
  ["punch small 0; cat small", "", CLEAN, "inline"],
  ["fallocate small 3 4; ex small", /2\/ {2}2 {5}3 - {5}4 .* 2 Uninit\n/, CLEAN],
  ["fallocate sparse 0; cat small; freefrag", /Free blocks: \d \(/, CLEAN],
  ["fallocate sparse 0; freefrag", /Free blocks: \d \(/, undefined, "ext2"],
  ["bmap sparse 1; bmap -a sparse 1", /^0\n[1-9]\d*\n$/, CLEAN],
  ["filefrag sparse", "sparse: 7 contiguous extents\n\n"],
  ["setb 2000 2; freeb 2000; testb 2000 2", "Block 2000 not in use\nBlock 2001 marked in use\n", [0x050006]],
  [
    "seti <20> 2; freei <20>; testi <20>; testi <21>",
    "Inode 20 is not in use\nInode 21 is marked in use\n",
    [0x05000a],
  ],
  ["ffb 2 2000; ffi", "Free blocks found: 2000 2001 \nFree inode found: 17\n"],
  ["stats", /Block count: +2048\n.*\n Group {2}0: block bitmap at/s],
  ["feature -dir_index +FEATURE_C20", /resize_inode FEATURE_C20 filetype/],
  ["supported_features; supported_features extent", /^Supported features: dir_prealloc .*feature: extent\n$/s],
  [
    "smmp nodename here; smmp seq 7; dump_mmp; smmp clear; dump_mmp",
    /00000007\n.*name: here\n.*ff4d4d50/s,
    CLEAN,
    "rich",
  ],
  ["lq user; gq group 77", /^ {3}user id {6}space.*\n {8}77 {10}0 /s, CLEAN, "rich"],
  ["ssv blocks_count_hi 1; ssv max_mnt_count -5; stats -h", /Block count: +4294969344\n.*mount count: +-5\n/s],
  ["ssv -l; sif -l; set_bg -l; smmp -l", /\tblocks_count\[_hi\|_lo\].*\tlinks_count.*\titable_unused.*\tnodename/s],
  ["sif small mtime @5000000000; sif small uid 70000; stat small", /User: 70000.*mtime: 0x2a05f200:00000001/s, CLEAN],
  ["sif small size 0xffffffffffffffff; id small", /^0000 {2}a481 0000 ffff ffff/],
  ["set_bg 0 used_dirs_count 9; set_bg 0 checksum calc", /^Checksum set to 0x\w{4}\n$/, [0x05000c]],
  [`mi small; 0100600; 5${"; ".repeat(30)}stat small`, /Mode: {2}0600.*User: {5}5/s, CLEAN],
  ["clri small; stat small", /Type: bad type/],
  ["copy_inode small <20>; cat <20>", "hello\n"],
  ["ea_set d user.a b; id -x d", /name = a\nvalue = b\n\nlast entry found at offset 24/],
  ["zap -f small -o 1 -l 3 -p 0x41 0; zap -f small -b 0 0; cat small; bd -f small 0", /^iAAAo\n0000 {2}6941 4141 6f0a/],
  ["zap -p 66 -l 2 2000; dump_unused", /^\nUnused block 2000 contains non-zero data:\n\nBB\0{1022}$/],
  ["jo -c; jw -b 2000,2001 -r 2001 blocks; jc; logdump -a", /block 2001 logged.*Revoke FS block 2001.*commit/s, CLEAN],
  [
    "jo; jw -b 2000-2001 -r 2001 blocks; jr; bd 2000; bd 2001; logdump",
    /^0000 {2}060d.*\n0000 {2}0000 .*block 0,/s,
    CLEAN,
  ],
  ["jo; jw -c -b 2000 blocks; jr; bd 2000", /^0000 {2}0000 /, CLEAN],
];

describe("a command", () => {
  it.each(CASES)("%s", async (script, printed, codes = undefined, image = "plain") => {
    const bytes = images[image].slice();
    const { output, errors } = await debug(bytes, `lcd ${folder}; ${script}`);
    expect(errors).toEqual([]);
    if (typeof printed === "string") expect(output).toBe(printed);
    else expect(output).toMatch(printed);
    if (!codes) return;
    const { findings } = await checkImage(bytes, "yes");
    const asked = findings.filter(({ action }) => action).map(({ code }) => code);
    expect(asked.slice(0, codes.length || undefined)).toEqual(codes);
  });

  const FILE_CASES = {
    async open() {
      const path = scratchFile("inner.img", Buffer.concat([Buffer.alloc(4096), images.ext2]));
      const { output } = await debug(images.plain.slice(), `close; open -w ${path}?offset=4096; rm small; close`);
      expect(output).toBe("\n");
      expect((await debug(readFileSync(path).subarray(4096), "ls")).output).not.toContain("small");
    },
    async init_filesys() {
      const path = scratchFile("new.img", "");
      const { output } = await debug(images.plain.slice(), `close; init_filesys ${path} 600; mkdir a; stats -h`);
      expect(output).toMatch(/Block count: +600\n/);
      expect((await checkImage(path, "no")).exitCode).toBe(0);
    },
    async lcd() {
      const { errors } = await debug(images.plain.slice(), `lcd ${folder}; lcd tree; write small a; lcd small`);
      expect(errors).toEqual([{ line: 4, message: "lcd: 'small' is not a folder" }]);
    },
    async dump() {
      const path = scratchFile("out");
      await debug(images.plain.slice(), `sif sparse mode 0104750; sif sparse mtime @1000; dump -p sparse ${path}`);
      expect(readFileSync(path).equals(SPARSE)).toBe(true);
      expect([statSync(path).mode, statSync(path).mtimeMs]).toEqual([0o100750, 1_000_000]);
    },
    async rdump() {
      await debug(images.ext2.slice(), `lcd ${folder}; rdump d small .`);
      expect(readFileSync(join(folder, "d/mid")).equals(pattern(30_000))).toBe(true);
      expect(readFileSync(join(folder, "small"), "utf8")).toBe("hello\n");
    },
    async logdump() {
      const script = `lcd ${folder}; jo; jw -b 2000 blocks; jc; dump <8> log; close; logdump -a -f log log.txt`;
      expect(await debug(images.plain.slice(), script)).toMatchObject({ output: "", errors: [] });
      expect(readFileSync(join(folder, "log.txt"), "utf8")).toContain("FS block 2000 logged at journal block 2");
    },
  };
  it.each(Object.keys(FILE_CASES))("%s, with files of the host", (name) => FILE_CASES[name]());

  it("is tested, whichever it is", () => {
    const names = [...CASES.flatMap(([script]) => script.split("; ")), ...Object.keys(FILE_CASES)];
    const tested = new Set(names.map((line) => findCommand(line.split(" ")[0])));
    expect(COMMANDS.filter((command) => !tested.has(command)).map(({ names }) => names[0])).toEqual([]);
  });
});

describe("a command that is refused says why, and changes nothing", () => {
  it.each([
    ["nonsense", /no command 'nonsense'/],
    ['ls "d', /quote is not closed/],
    ["ls -q", /no option '-q'; usage: ls \[/],
    ["stat", /too few arguments; usage: stat FILE/],
    ["stat <999>", /from 1 to 128/],
    ["cd small", /not a directory/],
    ["cat small/x", /not a directory/],
    ["mkdir d", /exists already/],
    ["write missing x", /cannot read .*missing/],
    ["rm d", /is a directory/],
    ["rmdir d", /not empty/],
    ["rmdir d/..", /cannot be removed/],
    ["ln small sparse", /not a directory/],
    ["undel small", /not a deleted file/],
    ["mknod n c 1", /two numbers/],
    ["setb 2047 2", /the count must be/],
    ["sif small links_count 70000", /from 0 to 65535/],
    ["sif small block[15] 1", /from 0 to 14/],
    ["sif small constructor 1", /no field 'constructor'/],
    ["ssv volume_name 12345678901234567", /holds 16 bytes/],
    ["ssv mtime yesterday", /not a time/],
    ["feature -dir_index nonsense", /no feature 'nonsense'/],
    ["zap -f sparse 1", /has no block 1/],
    ["ea_set -f blocks small user.a", /no room for a value of 8192/],
    ["ea_set small system.posix_acl_access x", /not an access list/],
    ["jw -b 1 blocks", /no journal is open/],
    ["lq user", /keeps no user quota/],
    ["!true", /not run here/],
  ])("%s", async (script, message) => {
    const bytes = images.plain.slice();
    const { errors } = await debug(bytes, `lcd ${folder}; ${script}`);
    expect(errors).toEqual([{ line: 2, message: expect.stringMatching(message) }]);
    expect(Buffer.compare(bytes, images.plain)).toBe(0);
  });

  it("without permission to write, for every script above", async () => {
    for (const [script, , , image = "plain"] of CASES) {
      const bytes = images[image].slice();
      await debug(bytes, `lcd ${folder}; ${script}`, { write: false });
      expect(Buffer.compare(bytes, images[image]), script).toBe(0);
    }
  });

  it("when a bitmap does not match its checksum", async () => {
    const bytes = images.plain.slice();
    await debug(bytes, "set_bg 0 block_bitmap_csum 5; set_bg 0 checksum calc");
    const { errors, output } = await debug(bytes, "mkdir x; cat small");
    expect([errors[0].message, output]).toEqual([expect.stringMatching(/block bitmap of group 0 does not/), "hello\n"]);
  });
});

it("leaves a shared attribute block to the other file", async () => {
  const bytes = images.ext2.slice();
  const { output } = await debug(bytes, `lcd ${folder}; ea_set -f value small user.a; stat small`);
  const block = /File ACL: (\d+)/.exec(output)[1];
  await debug(bytes, `sif d file_acl ${block}; sif d blocks 4; zap -o 4 -l 1 -p 2 ${block}`);
  const changed = await debug(bytes, "ea_set d user.a new; ea_list d; ea_list small");
  expect(changed.output).toMatch(/user.a \(3\) = "new"\n.*\n {2}user.a \(300\)/);
  expect((await checkImage(bytes, "no")).names).toEqual([]);
});

it("saves what came before a bitmap was put out of place", async () => {
  const bytes = images.ext2.slice();
  const [, block] = /block bitmap at (\d+)/.exec((await debug(bytes, "stats")).output);
  const { errors } = await debug(bytes, "mkdir kept; set_bg 0 block_bitmap 0; mkdir refused");
  expect(errors).toEqual([{ line: 3, message: "mkdir: a bitmap has been put out of place" }]);
  expect((await debug(bytes, `set_bg 0 block_bitmap ${block}; ls`)).output).toContain("kept");
  expect((await checkImage(bytes, "no")).names).toEqual([]);
});
